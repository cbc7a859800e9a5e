/* {{ header }} */
{% set upper = identifier | upper %}{% set n = identifier %}
#ifndef {{ upper }}_SOLVER_H
#define {{ upper }}_SOLVER_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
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

/* Solves, starting from the last solution if there is one. */
{{ n }}_report {{ n }}_solve({{ n }}_solver *solver, const {{ n }}_parameters *parameters);

/* Solves until `expired(context)` is not zero. It is asked between iterations, and must not throw. */
{{ n }}_report {{ n }}_solve_until({{ n }}_solver *solver, const {{ n }}_parameters *parameters,
    int (*expired)(void *context), void *context);

{% if has_horizon -%}
/* The two halves of a real-time step. `prepare` goes after `shift`, and ignores `initial`; `feedback` takes the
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
#ifdef __cplusplus
}
#endif

#endif
