//! Guesses what a misspelt name was meant to be.

use super::Error;

/// A longer list of choices would bury the message. The settings of `solver` just fit.
const MOST_CHOICES: usize = 72;

/// Of names that are equally near, as `vx`, `vy` and `vz` are to `vw`.
const MOST_GUESSES: usize = 3;

impl Error {
    /// Suggests the closest of `known` to a name that is not among them.
    pub(crate) fn suggest<'a>(self, written: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let known: Vec<&str> = known.into_iter().collect();
        let written: String = written.to_lowercase().chars().take(64).collect();
        let distances: Vec<_> = known.iter().map(|name| slip(&written, &name.to_lowercase())).collect();
        let least = distances.iter().flatten().min().copied();
        let nearest = known.iter().zip(distances).filter(|(_, distance)| least.is_some() && *distance == least);
        let nearest: Vec<String> = nearest.map(|(name, _)| format!("`{name}`")).take(MOST_GUESSES).collect();
        match known.len() {
            _ if !nearest.is_empty() => self.help(format!("did you mean {}?", nearest.join(" or "))),
            1..=MOST_CHOICES => self.help(format!("the choices are: {}", known.join(", "))),
            _ => self,
        }
    }
}

/// How many slips of the hand make `written` of `name`, if they leave most of it.
fn slip(written: &str, name: &str) -> Option<usize> {
    let (distance, [own, other]) =
        (strsim::osa_distance(written, name), [written, name].map(|text| text.chars().count()));
    let same_start = written.chars().zip(name.chars()).take_while(|(a, b)| a == b).count();
    let is_numbered = [written, name].iter().any(|text| text.ends_with(|c: char| c.is_numeric() || c == '_'));
    // The first half is enough where the length is right, or only a number is missing: `p` is `p1`, but not `pi`.
    let keeps_half = 2 * same_start >= own.max(other) && (own == other || is_numbered);
    (distance <= own.div_ceil(3) && (2 * distance < own.max(other) || keeps_half)).then_some(distance)
}
