/* What a program in the field needs beside a solve: a self-test, a clock, a record, navigation and a set of its own. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ring.h"
#include "rover.h"

#define REQUIRE(holds) ((holds) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #holds), exit(1)))

static void on_circle(double *point, size_t length) {
    double radius = hypot(point[0], point[1]);
    for (size_t i = 0; i < length; i++) point[i] /= radius;
}

/* A timer that gains four seconds whenever it is read. */
static uint64_t hurried(void *now) {
    return *(uint64_t *)now += 4000000;
}

static void with_own_set(void) {
    static ring_solver solver;
    ring_parameters p, change = {{1, 0}};
    ring_solution slopes;
    uint64_t now = 0;
    ring_init(&solver);
    ring_default_parameters(&p);
    REQUIRE(!ring_self_test(&solver));
    ring_set_projection_circle(&solver, on_circle);
    REQUIRE(ring_self_test(&solver));

    ring_set_clock(&solver, hurried, &now);
    REQUIRE(ring_solve(&solver, &p).status == RING_TIME_LIMIT && now == 16000000);
    ring_set_time_limit(&solver, UINT64_MAX);
    REQUIRE(ring_solve(&solver, &p).status == RING_SOLVED && fabs(ring_get_solution(&solver)->x[0] - 0.6) < 1e-5);
    REQUIRE(ring_sensitivity(&solver, &change, &slopes) == RING_SENSITIVITY_REGULAR);
    REQUIRE(fabs(slopes.x[0] - 16.0 / 125) < 1e-4);
}

static void among_obstacles(const char *path) {
    static rover_solver solver;
    static rover_navigator navigator;
    static unsigned char record[ROVER_RECORD_BYTES];
    rover_parameters p;
    rover_state state = {0, 0};
    double waypoint[2];
    int detours = 0;
    rover_init(&solver);
    rover_default_parameters(&p);
    REQUIRE(rover_navigate(&solver, &navigator, &p).status == ROVER_NUMERICAL_ERROR);
    rover_navigator_init(&navigator);
    for (int tick = 0; tick < 80; tick++) {
        p.initial.x = state.x;
        p.initial.y = state.y;
        rover_navigate(&solver, &navigator, &p);
        detours += rover_last_guidance(&navigator) == ROVER_GUIDANCE_DETOUR && rover_waypoint(&navigator, waypoint);
        rover_input input = {rover_get_solution(&solver)->vx[0], rover_get_solution(&solver)->vy[0]};
        rover_predict(&solver, &p, &state, &input, &state);
        rover_advance(&solver, &p);
        REQUIRE(p.initial.vy == input.vy);
    }
    REQUIRE(detours > 0 && hypot(state.x - p.goal[0], state.y - p.goal[1]) < 0.01);

    REQUIRE(rover_record(&solver, &p, record, sizeof record - 1) == 0);
    size_t length = rover_record(&solver, &p, record, sizeof record);
    FILE *file = fopen(path, "wb");
    REQUIRE(file && fwrite(record, 1, length, file) == sizeof record && fclose(file) == 0);
    REQUIRE(memcmp(record + 16, ROVER_SPEC_DIGEST, strlen(ROVER_SPEC_DIGEST)) == 0);
}

int main(int count, char **arguments) {
    REQUIRE(count == 2);
    with_own_set();
    among_obstacles(arguments[1]);
    puts("the rover has arrived, and its last tick is recorded");
    return 0;
}
