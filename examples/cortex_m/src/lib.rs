//! One solve on a Cortex-M4F, or the same on the host to compare with.
#![cfg_attr(target_os = "none", no_std)]

/// Defines a program that has a generated crate test itself, and prints the default problem's objective in millionths.
#[macro_export]
macro_rules! program {
    ($solver:ident) => {
        fn solve(solver: &mut $solver::Solver) -> Option<i32> {
            solver.self_test().then_some(())?;
            let report = solver.solve(&$solver::Parameters::default());
            (report.status == $solver::Status::Solved).then_some((1e6 * report.objective) as i32)
        }

        #[cfg(target_os = "none")]
        #[cortex_m_rt::entry]
        fn main() -> ! {
            // A new solver is all zeros, so it takes no flash.
            static mut SOLVER: $solver::Solver = $solver::Solver::new();
            $crate::board::finish(solve(SOLVER))
        }

        #[cfg(not(target_os = "none"))]
        fn main() {
            println!("objective {}", solve(&mut $solver::Solver::new()).expect("it solves"));
        }
    };
}

#[cfg(target_os = "none")]
pub mod board {
    use cortex_m_semihosting::{debug, hprintln};

    unsafe extern "C" {
        static _stack_end: u32;
        static _stack_start: u32;
    }

    /// The start-up code paints the stack, so its deepest use shows.
    fn stack_used() -> usize {
        let (mut word, top) = (&raw const _stack_end, &raw const _stack_start);
        // SAFETY: the words between the two symbols are RAM, and the paint ends before the top.
        while unsafe { word.read_volatile() } == cortex_m_rt::STACK_PAINT_VALUE {
            word = word.wrapping_add(1);
        }
        top.addr() - word.addr()
    }

    pub fn finish(objective: Option<i32>) -> ! {
        if let Some(objective) = objective {
            hprintln!("objective {} stack {}", objective, stack_used());
        }
        debug::exit(if objective.is_some() { debug::EXIT_SUCCESS } else { debug::EXIT_FAILURE });
        loop {}
    }

    #[panic_handler]
    fn panic(_: &core::panic::PanicInfo) -> ! {
        finish(None)
    }
}
