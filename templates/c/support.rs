use core::ffi::{c_int, c_void};
use core::fmt::Write;
use solver::{Parameters, Real, Report, Solution, Solver, Status};

/// Marks memory that has been set up, together with its address.
const SEAL: usize = 0x5013_e5a1;

/// What lies in the caller's memory.
struct Handle {
    solver: Solver,
    last: Option<Report>,
    seal: usize,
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

fn aligned(memory: *mut u8) -> *mut Handle {
    memory.map_addr(|address| address.next_multiple_of(align_of::<Handle>())).cast()
}

unsafe fn handle<'a>(memory: *mut u8) -> Option<&'a mut Handle> {
    let place = aligned(memory);
    unsafe { (!place.is_null() && (&raw const (*place).seal).read() == place.addr() ^ SEAL).then(|| &mut *place) }
}

unsafe fn run(memory: *mut u8, parameters: Option<&Parameters>, expired: impl FnMut() -> bool) -> Outcome {
    let (Some(handle), Some(parameters)) = (unsafe { handle(memory) }, parameters) else {
        let (status, unknown) = (Status::NumericalError as i32, Real::NAN);
        return Outcome { status, iterations: 0, objective: unknown, primal_residual: unknown, dual_residual: unknown };
    };
    let report = handle.last.insert(handle.solver.solve_until(parameters, expired));
    let Report { iterations, objective, primal_residual, dual_residual, .. } = *report;
    Outcome { status: report.status as i32, iterations, objective, primal_residual, dual_residual }
}

/// The spec's time limit, from now.
#[cfg(not(target_os = "none"))]
fn time_limit() -> impl FnMut() -> bool {
    let limit = solver::TIME_LIMIT.map(|seconds| (std::time::Instant::now(), seconds));
    move || limit.is_some_and(|(began, seconds)| began.elapsed().as_secs_f64() >= seconds)
}

/// Bare metal has no standard clock.
#[cfg(target_os = "none")]
fn time_limit() -> impl FnMut() -> bool {
    || false
}

#[cfg(target_os = "none")]
#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}

/// Writes as much as fits, and leaves room for a terminating zero.
struct Text<'a> {
    room: &'a mut [u8],
    length: usize,
}

impl Write for Text<'_> {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        for character in text.chars() {
            if self.length + character.len_utf8() >= self.room.len() {
                return Err(core::fmt::Error);
            }
            self.length += character.encode_utf8(&mut self.room[self.length..]).len();
        }
        Ok(())
    }
}
