/* Times acados's IRK at one point. Each call starts from the stages that the last one found, which can only help. */
#include <time.h>

#include "acados_sim_solver_peer.h"

enum { TURNS = 10, CALLS = 20 };

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

/* Returns the seconds for a step, and writes the next state and its Jacobian, column by column. */
double time_irk(int iterations, double *x, double *u, double *next, double *jacobian) {
    sim_solver_capsule *own = peer_acados_sim_solver_create_capsule();
    peer_acados_sim_create(own);
    bool reuse = true;
    sim_opts_set(own->acados_sim_config, own->acados_sim_opts, "jac_reuse", &reuse);
    sim_opts_set(own->acados_sim_config, own->acados_sim_opts, "newton_iter", &iterations);
    sim_in_set(own->acados_sim_config, own->acados_sim_dims, own->acados_sim_in, "x", x);
    sim_in_set(own->acados_sim_config, own->acados_sim_dims, own->acados_sim_in, "u", u);
    double least = 1e9;
    for (int turn = 0; turn < TURNS; turn++) {
        double began = now();
        for (int call = 0; call < CALLS; call++) peer_acados_sim_solve(own);
        double each = (now() - began) / CALLS;
        least = each < least ? each : least;
    }
    sim_out_get(own->acados_sim_config, own->acados_sim_dims, own->acados_sim_out, "xn", next);
    sim_out_get(own->acados_sim_config, own->acados_sim_dims, own->acados_sim_out, "S_forw", jacobian);
    peer_acados_sim_free(own);
    peer_acados_sim_solver_free_capsule(own);
    return least;
}
