/* A real-time loop, in which only the feedback stands between the measurement and the input. */
#include <math.h>
#include <stdio.h>

#include "balance.h"

static balance_solver solver;

int main(void) {
    balance_parameters p;
    balance_init(&solver);
    balance_default_parameters(&p);
    for (int tick = 0; tick < 150; tick++) {
        balance_report report = balance_feedback(&solver, &p);
        if (report.status != BALANCE_SOLVED && report.status != BALANCE_STEPPED) return 1;
        if (balance_last_step(&solver) != BALANCE_STEP_COMPLETE) return 1;
        balance_solution plan = *balance_get_solution(&solver);
        /* A machine would apply plan.push[0] here. */
        balance_advance(&solver, &p);
        balance_prepare(&solver, &p);
        /* The next measurement arrives: the prediction, with a little drag that the model lacks. */
        p.initial.x = plan.x[1];
        p.initial.theta = plan.theta[1];
        p.initial.v = 0.995 * plan.v[1];
        p.initial.omega = plan.omega[1];
    }
    printf("the cart stands at %.3f\n", p.initial.x);
    return fabs(p.initial.x - p.place) < 0.01 ? 0 : 1;
}
