/* Brings six masses to rest. The plan's next state stands in for a sensor. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "masses.h"

int main(void) {
    static masses_solver solver;
    masses_parameters p;
    masses_init(&solver);
    masses_default_parameters(&p);
    for (int tick = 0; tick < 100; tick++) {
        if (masses_solve(&solver, &p).status != MASSES_SOLVED) {
            char message[200];
            masses_message(&solver, message, sizeof message);
            fprintf(stderr, "%s\n", message);
            return 1;
        }
        const masses_solution *plan = masses_get_solution(&solver); /* a machine gets plan->u[0] */
        memcpy(p.initial.p, plan->p[1], sizeof p.initial.p);
        memcpy(p.initial.v, plan->v[1], sizeof p.initial.v);
        masses_advance(&solver, &p);
    }
    printf("the first mass stands at %.4f\n", p.initial.p[0]);
    return fabs(p.initial.p[0]) < 0.01 ? 0 : 1;
}
