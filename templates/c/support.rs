use core::ffi::{c_int, c_void};
use core::fmt::Write;
use core::mem::MaybeUninit;
#[cfg(target_os = "none")]
use halt as _;
use solver::{Parameters, Real, Report, Solution, Solver, Status};

/// Marks memory that has been set up, together with its address and the size of what it holds.
const SEAL: usize = 0x5013_e5a1;

/// What lies in the caller's memory.
struct Sealed<T> {
    value: T,
    seal: usize,
}

fn aligned<T>(memory: *mut u8) -> (*mut Sealed<T>, usize) {
    let mask = align_of::<Sealed<T>>() - 1;
    let place = memory.map_addr(|address| address.wrapping_add(mask) & !mask);
    (place.cast(), place.addr() ^ SEAL ^ size_of::<T>())
}

unsafe fn set_up<T>(memory: *mut u8, write: impl FnOnce(*mut T)) {
    if let (place, seal) = aligned::<T>(memory)
        && !place.is_null()
    {
        write(unsafe { &raw mut (*place).value });
        unsafe { (&raw mut (*place).seal).write(seal) }
    }
}

unsafe fn placed<'a, T>(memory: *mut u8) -> Option<&'a mut T> {
    let (place, seal) = aligned::<T>(memory);
    unsafe { (!place.is_null() && (&raw const (*place).seal).read() == seal).then(|| &mut (*place).value) }
}

/// Where a result goes, unless it is null.
type Out<'a, T> = Option<&'a mut MaybeUninit<T>>;

fn put<T>(out: Out<T>, value: T) {
    if let Some(out) = out {
        out.write(value);
    }
}

/// What lies in a solver's memory.
struct Handle {
    solver: Solver,
    last: Option<Report>,
    timer: Timer,
}

/// A report, as C sees it.
#[repr(C)]
pub struct Outcome {
    status: i32,
    iterations: u32,
    objective: Real,
    primal_residual: Real,
    dual_residual: Real,
}

impl Outcome {
    const REFUSED: Self = Self {
        status: Status::NumericalError as i32,
        iterations: 0,
        objective: Real::NAN,
        primal_residual: Real::NAN,
        dual_residual: Real::NAN,
    };
}

impl Handle {
    fn conclude(&mut self, report: Report) -> Outcome {
        let Report { status, iterations, objective, primal_residual, dual_residual, .. } = *self.last.insert(report);
        Outcome { status: status as i32, iterations, objective, primal_residual, dual_residual }
    }
}

type Expired = Option<unsafe extern "C" fn(*mut c_void) -> c_int>;
type Clock = Option<unsafe extern "C" fn(*mut c_void) -> u64>;

/// A time limit in microseconds, and the caller's clock for it.
#[derive(Clone, Copy)]
struct Timer {
    limit: u64,
    clock: Clock,
    context: *mut c_void,
}

impl Timer {
    const OF_THE_SPEC: Self = Self {
        limit: if let Some(seconds) = solver::TIME_LIMIT { (1e6 * seconds) as u64 } else { u64::MAX },
        clock: None,
        context: core::ptr::null_mut(),
    };

    /// Whether the limit has passed, from now on. Without a limit it reads no clock.
    fn start(self) -> impl FnMut() -> bool {
        let is_limited = self.limit < u64::MAX;
        let by_caller = self.clock.filter(|_| is_limited).map(|clock| (clock, unsafe { clock(self.context) }));
        #[cfg(not(target_os = "none"))]
        let by_system = (is_limited && self.clock.is_none()).then(std::time::Instant::now);
        move || {
            #[cfg(not(target_os = "none"))]
            if let Some(began) = by_system {
                return began.elapsed().as_micros() >= self.limit.into();
            }
            by_caller.is_some_and(|(clock, began)| unsafe { clock(self.context) }.wrapping_sub(began) >= self.limit)
        }
    }
}

/// Writes as much as fits, with a terminating zero.
struct Text<'a>(&'a mut [u8]);

impl<'a> Text<'a> {
    fn new(room: &'a mut [u8]) -> Self {
        room.iter_mut().take(1).for_each(|end| *end = 0);
        Self(room)
    }
}

impl Write for Text<'_> {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        for character in text.chars() {
            let room = core::mem::take(&mut self.0).split_at_mut_checked(character.len_utf8());
            let (own, rest) = room.filter(|(_, rest)| !rest.is_empty()).ok_or(core::fmt::Error)?;
            character.encode_utf8(own);
            *self = Self::new(rest);
        }
        Ok(())
    }
}
