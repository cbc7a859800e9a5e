//! Runs `self_test` without an operating system: on AArch64 under `qemu-aarch64`, and on wasm32 under `run.js`.
#![no_std]
#![no_main]

/// A bit for each solver that has failed.
#[unsafe(no_mangle)]
extern "C" fn failures() -> u32 {
    let passed = [allocation::Solver::new().self_test(), doubles::Solver::new().self_test(), singles::Solver::new().self_test()];
    passed.into_iter().rfold(0, |bits, passes| 2 * bits + u32::from(!passes))
}

#[cfg(target_arch = "aarch64")]
#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    exit(failures())
}

fn exit(_status: u32) -> ! {
    #[cfg(target_arch = "aarch64")]
    // SAFETY: this is the system call `exit`, which the emulator answers.
    unsafe {
        core::arch::asm!("svc 0", in("x8") 93, in("x0") _status, options(noreturn))
    }
    #[cfg(target_arch = "wasm32")]
    core::arch::wasm32::unreachable()
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    exit(101)
}
