//! Requests and replies as bytes, between the command line and the program around a generated crate. Both include this
//! file.

use super::runtime::methods::Figure;
use super::runtime::model::{Regularity, Settings, Status, Step};
use super::runtime::solver::Start;
use super::runtime::strategies::navigation::Guidance;
use super::serve::{Begin, Given, Reply, Request, Row, Sensitivity, Server, Solver};
use std::io::{self, Read, Write};

fn send(out: &mut impl Write, bytes: impl IntoIterator<Item = u8>) -> io::Result<()> {
    let bytes: Vec<u8> = bytes.into_iter().collect();
    out.write_all(&(bytes.len() as u64).to_le_bytes())?;
    out.write_all(&bytes)
}

fn receive(input: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut length = [0; 8];
    input.read_exact(&mut length)?;
    let mut bytes = Vec::new();
    input.take(u64::from_le_bytes(length)).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn send_numbers(out: &mut impl Write, lists: &[&[f64]]) -> io::Result<()> {
    lists.iter().try_for_each(|list| send(out, list.iter().flat_map(|value| value.to_le_bytes())))?;
    out.flush()
}

fn receive_numbers(input: &mut impl Read) -> io::Result<Vec<f64>> {
    Ok(receive(input)?.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect())
}

fn receive_header<const N: usize>(input: &mut impl Read) -> io::Result<[f64; N]> {
    receive_numbers(input)?.try_into().map_err(|_| io::ErrorKind::InvalidData.into())
}

fn receive_text(input: &mut impl Read) -> io::Result<String> {
    Ok(String::from_utf8_lossy(&receive(input)?).into_owned())
}

/// Each figure follows a flag for whether it is known.
fn send_log(out: &mut impl Write, log: &[Row]) -> io::Result<()> {
    send(out, log.iter().flat_map(|row| row.events.bytes().chain([b'\n'])))?;
    let figures = log.iter().flat_map(|row| row.figures);
    send(
        out,
        figures.flat_map(|figure| [f64::from(figure.is_some()), figure.unwrap_or(0.0)]).flat_map(f64::to_le_bytes),
    )
}

fn receive_log(input: &mut impl Read) -> io::Result<Vec<Row>> {
    let (events, numbers) = (receive_text(input)?, receive_numbers(input)?);
    let row = |(events, pairs): (&str, &[[f64; 2]; Figure::ALL.len()])| Row {
        figures: pairs.map(|[is_known, value]| (is_known != 0.0).then_some(value)),
        events: events.to_owned(),
    };
    Ok(events.lines().zip(numbers.as_chunks().0.as_chunks().0).map(row).collect())
}

/// The byte that a question begins with.
const SOLVE: u8 = 0;
const DIFFERENTIATE: u8 = 1;

/// Answers questions until there are no more.
pub fn serve<S: Solver>(server: &mut Server<S>, input: &mut impl Read, out: &mut impl Write) -> io::Result<()> {
    while let Ok(kind) = receive(input) {
        if kind == [SOLVE] {
            server.answer(&Request::read(input)?).write(out)?;
        } else {
            let Sensitivity { variables, regularity, seconds } = server.sensitivity(&receive_numbers(input)?);
            send_numbers(out, &[&[f64::from(regularity as u8), seconds], &variables])?;
        }
    }
    Ok(())
}

pub fn solve(request: &Request, out: &mut impl Write, input: &mut impl Read) -> io::Result<Reply> {
    send(out, [SOLVE])?;
    request.write(out)?;
    Reply::read(input)
}

pub fn sensitivity(change: &[f64], out: &mut impl Write, input: &mut impl Read) -> io::Result<Sensitivity> {
    send(out, [DIFFERENTIATE])?;
    send_numbers(out, &[change])?;
    let [regularity, seconds] = receive_header(input)?;
    Ok(Sensitivity { regularity: Regularity::ALL[regularity as usize], seconds, variables: receive_numbers(input)? })
}

impl Begin {
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let Given { start, memory, variables, settings } = match self {
            Self::Cold => return send(out, [0]),
            Self::Warm => return send(out, [1]),
            Self::Shifted => return send(out, [2]),
            Self::Given(given) => given,
        };
        send(out, [3, *start as u8])?;
        let settings = settings.map(|own| [own.tolerance, own.feasibility_tolerance, own.max_iterations.into()]);
        send_numbers(out, &[memory, variables, settings.as_slice().as_flattened()])
    }

    fn read(input: &mut impl Read) -> io::Result<Self> {
        Ok(match receive(input)?[..] {
            [0] => Self::Cold,
            [1] => Self::Warm,
            [_, start] => Self::Given(Given {
                start: Start::ALL[usize::from(start)],
                memory: receive_numbers(input)?,
                variables: receive_numbers(input)?,
                settings: receive_numbers(input)?
                    .first_chunk()
                    .map(|&[dual, primal, limit]| Settings::new(dual, primal, limit as u32)),
            }),
            _ => Self::Shifted,
        })
    }
}

impl Request {
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        self.begin.write(out)?;
        send_numbers(out, &[&[self.repeat as f64, f64::from(self.trace), f64::from(self.navigate)], &self.parameters])
    }

    fn read(input: &mut impl Read) -> io::Result<Self> {
        let (begin, [repeat, trace, navigate]) = (Begin::read(input)?, receive_header(input)?);
        let parameters = receive_numbers(input)?;
        Ok(Self { begin, repeat: repeat as usize, trace: trace != 0.0, navigate: navigate != 0.0, parameters })
    }
}

impl Reply {
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let (status, iterations) = (f64::from(self.status as u8), f64::from(self.iterations));
        let header = [
            status,
            f64::from(self.guidance as u8),
            self.objective,
            iterations,
            self.primal_residual,
            self.dual_residual,
            self.seconds,
            self.feedback_seconds,
            f64::from(self.step as u8),
        ];
        send(out, self.message.bytes())?;
        send_log(out, &self.log)?;
        send_numbers(out, &[&header, &self.variables, &self.multipliers, &self.violations, &self.lower, &self.upper])
    }

    fn read(input: &mut impl Read) -> io::Result<Self> {
        let (message, log) = (receive_text(input)?, receive_log(input)?);
        let [status, guidance, objective, iterations, primal_residual, dual_residual, seconds, feedback_seconds, step] =
            receive_header(input)?;
        Ok(Self {
            status: Status::ALL[status as usize],
            step: Step::ALL[step as usize],
            guidance: Guidance::ALL[guidance as usize],
            message,
            objective,
            iterations: iterations as u32,
            primal_residual,
            dual_residual,
            seconds,
            feedback_seconds,
            variables: receive_numbers(input)?,
            multipliers: receive_numbers(input)?,
            violations: receive_numbers(input)?,
            lower: receive_numbers(input)?,
            upper: receive_numbers(input)?,
            log,
        })
    }
}
