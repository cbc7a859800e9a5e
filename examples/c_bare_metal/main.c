/* Two solvers in one program without an operating system, one of them with a time limit on the board's clock. */
#include "allocation.h"
#include "ring.h"

static allocation_solver allocation;
static ring_solver ring;

static void on_circle(float *point, size_t length) {
    float radius = point[0] * point[0] + point[1] * point[1];
    __asm__("vsqrt.f32 %0, %0" : "+t"(radius));
    for (size_t i = 0; i < length; i++) point[i] /= radius;
}

/* A real board reads a timer here. This one gains six seconds each time, and the spec allows ten. */
static uint64_t microseconds(void *now) {
    return *(uint64_t *)now += 6000000;
}

__attribute__((noinline)) static int run(void) {
    ring_parameters p;
    uint64_t now = 0;
    allocation_init(&allocation);
    ring_init(&ring);
    ring_set_projection_circle(&ring, on_circle);
    if (!allocation_self_test(&allocation) || !ring_self_test(&ring)) return 0;
    ring_default_parameters(&p);
    ring_set_clock(&ring, microseconds, &now);
    return ring_solve(&ring, &p).status == RING_TIME_LIMIT;
}

void reset(void) {
    *(volatile uint32_t *)0xE000ED88 |= 0xF << 20; /* switches the floating-point unit on */
    __asm__ volatile("dsb; isb");
    /* Semihosting's SYS_EXIT, with the reason for a good end or for a bad one. */
    register uint32_t reason __asm__("r1") = run() ? 0x20026 : 0x20023;
    register uint32_t call __asm__("r0") = 0x18;
    __asm__ volatile("bkpt 0xAB" : : "r"(call), "r"(reason));
}
