//! Requests and replies as bytes, between the command line and the program around a generated crate. Both include this
//! file.

use super::runtime::methods::Figure;
use super::runtime::model::{Status, Step};
use super::runtime::strategies::navigation::Guidance;
use super::serve::{Begin, Reply, Request, Row};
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

impl Request {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let header = [f64::from(self.begin as u8), self.repeat as f64, f64::from(self.trace), f64::from(self.navigate)];
        send_numbers(out, &[&header, &self.parameters])
    }

    pub fn read(input: &mut impl Read) -> io::Result<Self> {
        let [begin, repeat, trace, navigate] = receive_header(input)?;
        let begin = [Begin::Cold, Begin::Warm, Begin::Shifted][begin as usize];
        Ok(Self {
            begin,
            repeat: repeat as usize,
            trace: trace != 0.0,
            navigate: navigate != 0.0,
            parameters: receive_numbers(input)?,
        })
    }
}

impl Reply {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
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
        send_numbers(
            out,
            &[&header, &self.variables, &self.multipliers, &self.violations, &self.lower, &self.upper, &self.trace],
        )
    }

    pub fn read(input: &mut impl Read) -> io::Result<Self> {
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
            trace: receive_numbers(input)?,
            log,
        })
    }
}
