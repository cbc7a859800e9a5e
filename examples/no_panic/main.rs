//! Links only if no solve can reach the panic handler, whatever the solver and the parameters hold.
#![no_std]
#![no_main]

#[unsafe(no_mangle)]
extern "C" fn _start(solver: &mut solver::Solver, parameters: &solver::Parameters, expired: extern "C" fn() -> bool) -> u32 {
    solver.solve_until(parameters, || expired()).iterations
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        /// Nothing defines this.
        safe fn a_solve_may_panic() -> !;
    }
    a_solve_may_panic()
}
