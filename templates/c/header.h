/* {{ header }} */
{% set upper = identifier | upper %}{% set n = identifier %}
#ifndef {{ upper }}_SOLVER_H
#define {{ upper }}_SOLVER_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Names the spec that this solver came from. */
#define {{ upper }}_SPEC_DIGEST "{{ digest }}"
#define {{ upper }}_RECORD_BYTES {{ record_bytes }}
{% if has_horizon %}
enum { {{ upper }}_STEPS = {{ steps }} };
{% endif %}
/* How a solve ended. Only SOLVED vouches for the solution. */
enum {
{%- for status in statuses %}
    {{ upper }}_{{ status | upper }} = {{ loop.index0 }}{% if not loop.last %},{% endif %}
{%- endfor %}
};

/* What may change from one solve to the next. */
typedef struct {
{%- for field in parameters %}
    {{ real }} {{ field.name }}{{ field.brackets }}; /* {{ field.summary }} */
{%- endfor %}
{%- if initial %}
    struct {
{%- for field in initial %}
        {{ real }} {{ field.name }}{{ field.brackets }}; /* {{ field.summary }} */
{%- endfor %}
    } initial;
{%- endif %}
{%- if parameter_count == 0 %}
    {{ real }} unused; /* C has no empty struct */
{%- endif %}
} {{ n }}_parameters;

typedef struct {
{%- for field in variables %}
    {{ real }} {{ field.name }}{{ field.brackets }}; /* {{ field.summary }} */
{%- endfor %}
} {{ n }}_solution;

typedef struct {
    int32_t status;
    uint32_t iterations;
    {{ real }} objective;
    {{ real }} primal_residual;
    {{ real }} dual_residual;
} {{ n }}_report;

/* All of a solver's memory. You own it: static, on the stack or from malloc. Do not move it after `init`,
   and use it from one thread at a time. A solver that is null, moved or not set up reports NUMERICAL_ERROR. */
typedef struct {
    unsigned char opaque[{{ solver_bytes }}];
} {{ n }}_solver;

void {{ n }}_init({{ n }}_solver *solver);
void {{ n }}_default_parameters({{ n }}_parameters *out);

/* Solves within the time limit, starting from the last solution if there is one. */
{{ n }}_report {{ n }}_solve({{ n }}_solver *solver, const {{ n }}_parameters *parameters);

/* Solves until `expired(context)` is not zero. It is asked between iterations, and must not throw. */
{{ n }}_report {{ n }}_solve_until({{ n }}_solver *solver, const {{ n }}_parameters *parameters,
    int (*expired)(void *context), void *context);

/* The time limit is the spec's at first, and UINT64_MAX is none. It goes by `microseconds(context)`, or without one by
   the system's clock. Bare metal has no such clock, so there the limit holds only once you have set one. */
void {{ n }}_set_time_limit({{ n }}_solver *solver, uint64_t microseconds);
void {{ n }}_set_clock({{ n }}_solver *solver, uint64_t (*microseconds)(void *context), void *context);

{% if has_horizon -%}
/* Ends a tick: `shift`, and the plan's first inputs become those that `prev` reads in `initial`. */
void {{ n }}_advance({{ n }}_solver *solver, {{ n }}_parameters *parameters);

/* The two halves of a real-time step. `prepare` goes after `advance`, and ignores `initial`; `feedback` takes the
   measurement. Without `real_time`, `prepare` does nothing and `feedback` solves. */
void {{ n }}_prepare({{ n }}_solver *solver, const {{ n }}_parameters *parameters);
{{ n }}_report {{ n }}_feedback({{ n }}_solver *solver, const {{ n }}_parameters *parameters);

/* What the QP of the last real-time step came to. Unless it is complete, the step is the one that violates least. */
enum {
{%- for kind in step_kinds %}
    {{ upper }}_STEP_{{ kind | upper }} = {{ loop.index0 }}{% if not loop.last %},{% endif %}
{%- endfor %}
};
int32_t {{ n }}_last_step({{ n }}_solver *solver);

{% endif -%}
/* The last solution. It lies inside the solver, and changes with each solve. */
const {{ n }}_solution *{{ n }}_get_solution({{ n }}_solver *solver);

/* Writes the last report in words, as at most `size` bytes of UTF-8 with a terminating zero. */
void {{ n }}_message({{ n }}_solver *solver, char *buffer, size_t size);

/* Moves the start of the next solve one step along the horizon. */
void {{ n }}_shift({{ n }}_solver *solver);

/* Forgets the last solution. */
void {{ n }}_reset({{ n }}_solver *solver);

void {{ n }}_set_guess({{ n }}_solver *solver, const {{ n }}_solution *guess);
void {{ n }}_set_tolerances({{ n }}_solver *solver, {{ real }} tolerance, {{ real }} feasibility_tolerance);
void {{ n }}_set_max_iterations({{ n }}_solver *solver, uint32_t limit);
void {{ n }}_get_settings({{ n }}_solver *solver, {{ real }} *tolerance, {{ real }} *feasibility_tolerance,
    uint32_t *max_iterations);

/* Solves the spec's default problem, and returns 1 if the result agrees with the generator's. The next solve is cold. */
int {{ n }}_self_test({{ n }}_solver *solver);

/* Writes all that the next solve with these parameters begins with, for `solvesmith replay`. Returns
   {{ upper }}_RECORD_BYTES, or 0 if `size` is less. */
size_t {{ n }}_record({{ n }}_solver *solver, const {{ n }}_parameters *parameters, void *bytes, size_t size);

/* Multipliers are positive at an upper bound and negative at a lower one. */
void {{ n }}_bound_multipliers({{ n }}_solver *solver, {{ n }}_solution *out);
{% if constraints %}
/* A value for every row of each named constraint. */
typedef struct {
{%- for field in constraints %}
    {{ real }} {{ field.name }}{{ field.brackets }}; /* {{ field.summary }} */
{%- endfor %}
} {{ n }}_constraints;

void {{ n }}_multipliers({{ n }}_solver *solver, {{ n }}_constraints *out);
void {{ n }}_violations({{ n }}_solver *solver, {{ n }}_constraints *out);
{% endif %}
{%- if predicts %}
/* The states at one node, with the variables that all nodes share. */
typedef struct {
{%- for field in states %}
    {{ real }} {{ field.name }}{{ field.brackets }}; /* {{ field.summary }} */
{%- endfor %}
} {{ n }}_state;

typedef struct {
{%- for field in inputs %}
    {{ real }} {{ field.name }}{{ field.brackets }}; /* {{ field.summary }} */
{%- else %}
    {{ real }} unused; /* C has no empty struct */
{% endfor %}
} {{ n }}_input;

/* The state one step on, as the first step of the horizon has it. `next` may be `state`. */
void {{ n }}_predict({{ n }}_solver *solver, const {{ n }}_parameters *parameters, const {{ n }}_state *state,
    const {{ n }}_input *input, {{ n }}_state *next);
{% endif %}
{%- if is_sensitive %}
/* The derivative of the last solution along a `change` of the parameters, which begins as all zeros. Call it before
   the solver is shifted or prepared. It returns one of these, and beyond the first two it writes NaN. */
enum {
{%- for regularity in regularities %}
    {{ upper }}_SENSITIVITY_{{ regularity.name | upper }} = {{ loop.index0 }}{% if not loop.last %},{% endif %}
{%- endfor %}
};
int32_t {{ n }}_sensitivity({{ n }}_solver *solver, const {{ n }}_parameters *change, {{ n }}_solution *out);
{% endif %}
{%- if navigates %}
/* Keeps a vehicle safe and leads it out of traps. You own it, as you do a solver. */
typedef struct {
    unsigned char opaque[{{ navigator_bytes }}];
} {{ n }}_navigator;

void {{ n }}_navigator_init({{ n }}_navigator *navigator);

/* Solves towards the goal or a waypoint. Whatever the status, the solution's first inputs are the ones to apply. */
{{ n }}_report {{ n }}_navigate({{ n }}_solver *solver, {{ n }}_navigator *navigator,
    const {{ n }}_parameters *parameters);
{{ n }}_report {{ n }}_navigate_until({{ n }}_solver *solver, {{ n }}_navigator *navigator,
    const {{ n }}_parameters *parameters, int (*expired)(void *context), void *context);

/* What those inputs do. */
enum {
{%- for guidance in guidances %}
    {{ upper }}_GUIDANCE_{{ guidance | upper }} = {{ loop.index0 }}{% if not loop.last %},{% endif %}
{%- endfor %}
};
int32_t {{ n }}_last_guidance({{ n }}_navigator *navigator);

/* On a detour, writes the waypoint and returns 1. */
int {{ n }}_waypoint({{ n }}_navigator *navigator, {{ real }} out[2]);
{% endif %}
{%- for projection in projections %}
/* Supplies a function that moves a point to a nearest one of this set. Solves fail without it. */
void {{ n }}_set_projection_{{ projection }}({{ n }}_solver *solver, void (*project)({{ real }} *point, size_t length));
{% endfor %}
#ifdef __cplusplus
}
#endif

#endif
