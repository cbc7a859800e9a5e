//! What a solve begins with, as bytes. It is a stored format, which `docs/looking-in.md` describes.

use super::{Engine, Start};
use crate::model::{Settings, Shape};
use crate::scalar::Real;
use crate::scalar::{Number, vector};
use core::fmt;

const MAGIC: [u8; 8] = *b"SSRECORD";
pub const VERSION: u32 = 1;
/// The bytes of the magic, the version and the length, which every version begins with.
const PREAMBLE: usize = 16;
/// The bytes of a digest's text, and of all else in a record that no size of the problem decides.
const DIGEST: usize = 32;
const FIXED: usize = PREAMBLE + DIGEST + 4 * 17;

/// The digest of the generator's source, which it fills in as it writes this file out.
pub const RELEASE: u32 = 0;

/// What decides how a build rounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arithmetic {
    /// 1 for x86-64, 2 for AArch64, and otherwise 0.
    pub architecture: u32,
    pub is_fused: bool,
    pub lanes: u32,
}

impl Arithmetic {
    pub fn of_this_build<T: Real>() -> Self {
        let architecture = u32::from(cfg!(target_arch = "x86_64")) + 2 * u32::from(cfg!(target_arch = "aarch64"));
        Self { architecture, is_fused: vector::HAS_FMA, lanes: T::Wide::WIDTH as u32 }
    }
}

/// What a generated crate says of itself in its records.
pub struct Identity<'a> {
    pub name: &'a str,
    pub digest: &'a str,
    /// Of the names and shapes of its parameters and variables. It stays the same from release to release.
    pub interface: u32,
    /// How many numbers the parameters have.
    pub parameters: usize,
    /// For each variable of a solution: where it begins, its size, and at how many nodes it is.
    pub variables: &'a [[usize; 3]],
}

impl Identity<'_> {
    /// How many numbers a solution has.
    const fn unknowns(&self) -> usize {
        let (mut total, mut rest) = (0, self.variables);
        while let [[_, size, nodes], later @ ..] = rest {
            (total, rest) = (total + *size * *nodes, later);
        }
        total
    }

    /// The length of a record.
    pub const fn bytes<T>(&self, memory: usize) -> usize {
        FIXED + self.name.len().next_multiple_of(4) + size_of::<T>() * (self.parameters + self.unknowns() + memory)
    }
}

/// FNV-1a on words, with a rotation that lets high bits reach the low ones. A change of any one word changes it.
fn mix(sum: u32, word: u32) -> u32 {
    (sum ^ word).wrapping_mul(0x0100_0193).rotate_left(13)
}

pub fn checksum(bytes: &[u8]) -> u32 {
    bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).fold(0x811c_9dc5, mix)
}

/// Fills a buffer that is known to be long enough.
pub struct Writer<'a>(core::slice::IterMut<'a, [u8; 4]>);

impl Writer<'_> {
    fn word(&mut self, word: u32) {
        if let Some(place) = self.0.next() {
            *place = word.to_le_bytes();
        }
    }

    /// Padded with zeros to whole words.
    fn text(&mut self, bytes: &[u8]) {
        for word in bytes.chunks(4) {
            self.word(word.iter().rfold(0, |word, &byte| word << 8 | u32::from(byte)));
        }
    }

    fn double(&mut self, bits: u64) {
        [bits as u32, (bits >> 32) as u32].into_iter().for_each(|word| self.word(word));
    }

    pub fn numbers<T: Real>(&mut self, values: &[T]) {
        values
            .iter()
            .for_each(|value| if T::SINGLE { self.word(value.bits() as u32) } else { self.double(value.bits()) });
    }
}

/// Writes a record at the start of `bytes`, and returns its length. `parameters` writes those.
pub fn write<T: Real>(
    (identity, shape): (&Identity, &Shape),
    (memory, start, settings): (&mut [T], Start, Settings<T>),
    parameters: &dyn Fn(&mut Writer),
    bytes: &mut [u8],
) -> Option<usize> {
    let length = identity.bytes::<T>(memory.len());
    let (body, sum) = bytes.get_mut(..length)?.split_last_chunk_mut()?;
    let (out, arithmetic) = (&mut Writer(body.as_chunks_mut().0.iter_mut()), Arithmetic::of_this_build::<T>());
    out.text(&MAGIC);
    [VERSION, length as u32].into_iter().for_each(|word| out.word(word));
    out.text(identity.digest.as_bytes());
    let Arithmetic { architecture, is_fused, lanes } = arithmetic;
    let build = [identity.interface, RELEASE, size_of::<T>() as u32, architecture, is_fused.into(), lanes];
    let counts =
        [identity.name.len(), identity.parameters, identity.unknowns(), memory.len()].map(|count| count as u32);
    build.into_iter().chain([start as u32, settings.max_iterations]).chain(counts).for_each(|word| out.word(word));
    [settings.tolerance, settings.feasibility_tolerance].into_iter().for_each(|value| out.double(value.bits()));
    out.text(identity.name.as_bytes());
    parameters(out);
    let variables = Engine::new(shape, memory).variables;
    for &[first, size, nodes] in identity.variables {
        let own = variables.get(first..)?.chunks(shape.stride().max(1)).take(nodes);
        own.for_each(|node| out.numbers(node.get(..size).unwrap_or_default()));
    }
    out.numbers(memory);
    *sum = checksum(body).to_le_bytes();
    Some(length)
}

/// Why some bytes are no record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    Foreign,
    Version(u32),
    /// With the bytes that there are, and those that it says it has.
    CutShort(usize, Option<usize>),
    Damaged,
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Foreign => f.write_str("it is not a record of a solver"),
            Self::Version(version) => {
                write!(f, "it has version {version} of the format, and this release reads version {VERSION}")
            }
            Self::CutShort(has, Some(needs)) => write!(f, "it is cut short, to {has} of its {needs} bytes"),
            Self::CutShort(has, None) => write!(f, "it is cut short, to {has} bytes"),
            Self::Damaged => f.write_str("it is damaged: its contents do not match its checksum"),
        }
    }
}

/// A record whose checksum and sizes are right.
pub struct Record<'a> {
    pub length: usize,
    pub name: &'a [u8],
    pub digest: &'a [u8],
    pub interface: u32,
    pub release: u32,
    pub is_single: bool,
    pub arithmetic: Arithmetic,
    pub start: Start,
    max_iterations: u32,
    tolerances: &'a [u8],
    /// To be read with [`numbers`].
    pub parameters: &'a [u8],
    pub variables: &'a [u8],
    pub memory: &'a [u8],
}

/// `T` must be the record's own type.
pub fn numbers<T: Real>(bytes: &[u8]) -> impl Iterator<Item = T> {
    bytes.chunks_exact(size_of::<T>()).map(number)
}

fn number<T: Real>(bytes: &[u8]) -> T {
    T::of_bits(bytes.iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte)))
}

fn words<const N: usize>(bytes: &mut &[u8]) -> Option<[u32; N]> {
    Some(bytes.split_off(..4 * N)?.as_chunks().0.first_chunk()?.map(u32::from_le_bytes))
}

impl<'a> Record<'a> {
    /// The one at the start of `bytes`.
    pub fn read(bytes: &'a [u8]) -> Result<Self, Flaw> {
        bytes.iter().zip(MAGIC).all(|(&byte, own)| byte == own).then_some(()).ok_or(Flaw::Foreign)?;
        let [_, _, version, length] = words(&mut &*bytes).ok_or(Flaw::CutShort(bytes.len(), None))?;
        (version == VERSION).then_some(()).ok_or(Flaw::Version(version))?;
        let whole = bytes.get(..length as usize).ok_or(Flaw::CutShort(bytes.len(), Some(length as usize)))?;
        let (body, _) = whole
            .split_last_chunk()
            .filter(|(body, sum)| checksum(body) == u32::from_le_bytes(**sum))
            .ok_or(Flaw::Damaged)?;
        Self::divide(body).ok_or(Flaw::Damaged)
    }

    fn divide(body: &'a [u8]) -> Option<Self> {
        let rest = &mut body.get(PREAMBLE..)?;
        let digest = rest.split_off(..DIGEST)?;
        let [interface, release, scalar, architecture, is_fused, lanes, start, max_iterations] = words(rest)?;
        let ([name, parameters, variables, memory], tolerances) = (words(rest)?, rest.split_off(..16)?);
        let name = rest.split_off(..(name as usize).checked_next_multiple_of(4)?)?.get(..name as usize)?;
        let [parameters, variables, memory] =
            [parameters, variables, memory].map(|count| rest.split_off(..count.checked_mul(scalar)? as usize));
        let record = Self {
            length: body.len() + 4,
            name,
            digest,
            interface,
            release,
            is_single: scalar == 4,
            arithmetic: Arithmetic { architecture, is_fused: is_fused != 0, lanes },
            start: *Start::ALL.get(start as usize)?,
            max_iterations,
            tolerances,
            parameters: parameters?,
            variables: variables?,
            memory: memory?,
        };
        (rest.is_empty() && matches!(scalar, 4 | 8)).then_some(record)
    }

    /// `T` must be the record's own type.
    pub fn settings<T: Real>(&self) -> Settings<T> {
        let (tolerance, feasibility) = self.tolerances.split_at_checked(8).unwrap_or_default();
        Settings::new(number(tolerance), number(feasibility), self.max_iterations)
    }

    /// Makes a solver what it was, if this release has generated it from the same spec.
    pub fn restore<T: Real>(&self, identity: &Identity, memory: &mut [T]) -> Option<(Start, Settings<T>)> {
        let fits = self.is_single == T::SINGLE && self.memory.len() == size_of_val(memory);
        (fits && self.release == RELEASE && self.digest == identity.digest.as_bytes()).then(|| {
            memory.iter_mut().zip(numbers(self.memory)).for_each(|(entry, value)| *entry = value);
            (self.start, self.settings())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    const IDENTITY: Identity = Identity {
        name: "cart5",
        digest: "0123456789abcdef0123456789abcdef",
        interface: 7,
        parameters: 2,
        variables: &[[0, 1, 3], [1, 1, 2]],
    };

    fn recorded(memory: &mut [f64]) -> Vec<u8> {
        let (shape, mut bytes) = (
            Shape { steps: 2, states: 1, inputs: 1, ..Shape::default() },
            vec![0; IDENTITY.bytes::<f64>(memory.len())],
        );
        let mut write = |bytes: &mut [u8]| {
            write(
                (&IDENTITY, &shape),
                (memory, Start::Warm, Settings::new(1e-3, 1e-5, 9)),
                &|out| out.numbers(&[0.5, -2.0]),
                bytes,
            )
        };
        assert_eq!(write(&mut bytes[1..]), None);
        assert_eq!(write(&mut bytes), Some(bytes.len()));
        bytes
    }

    #[test]
    fn what_is_written_is_read_back() {
        let (mut memory, mut restored) = (Random::new(1).vector(64), [0.0; 64]);
        let bytes = recorded(&mut memory);
        let record = Record::read(&bytes).unwrap();
        assert_eq!((record.name, record.length), (&b"cart5"[..], bytes.len()));
        assert!(numbers::<f64>(record.parameters).eq([0.5, -2.0]));
        assert!(numbers::<f64>(record.variables).eq([0, 2, 4, 1, 3].map(|i| memory[i])));
        assert_eq!(record.restore(&IDENTITY, &mut restored), Some((Start::Warm, Settings::new(1e-3, 1e-5, 9))));
        assert_eq!(restored[..], memory);
        assert_eq!(record.restore(&Identity { digest: "another", ..IDENTITY }, &mut restored), None);
    }

    #[test]
    fn every_cut_and_every_changed_bit_is_noticed() {
        let bytes = recorded(&mut Random::new(2).vector(64));
        for place in 0..bytes.len() {
            assert!(matches!(Record::read(&bytes[..place]), Err(Flaw::CutShort(has, _)) if has == place));
            for bit in 0..8 {
                let mut changed = bytes.clone();
                changed[place] ^= 1 << bit;
                assert!(Record::read(&changed).is_err(), "bit {bit} of byte {place}");
            }
        }
    }
}
