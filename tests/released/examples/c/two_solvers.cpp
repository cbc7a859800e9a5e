// Two solvers in one C++ program, with a deadline, bad input, and names that are keywords.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>

#include "masses.h"
#include "names.h"

#define REQUIRE(holds) ((holds) ? (void)0 : (std::fprintf(stderr, "line %d: %s\n", __LINE__, #holds), std::exit(1)))

int main() {
    auto chain = std::make_unique<masses_solver>();
    masses_parameters start;
    masses_default_parameters(&start);
    REQUIRE(masses_solve(chain.get(), &start).status == MASSES_NUMERICAL_ERROR);
    masses_init(chain.get());
    REQUIRE(masses_solve(chain.get(), nullptr).status == MASSES_NUMERICAL_ERROR);
    int checks_left = 2;
    auto expired = [](void *context) -> int { return --*static_cast<int *>(context) < 0; };
    REQUIRE(masses_solve_until(chain.get(), &start, expired, &checks_left).status == MASSES_TIME_LIMIT);
    REQUIRE(std::abs(masses_solve(chain.get(), &start).objective - 484.46292) < 1e-3);

    char message[200];
    start.initial.v[3] = NAN;
    REQUIRE(masses_solve(chain.get(), &start).status == MASSES_NUMERICAL_ERROR);
    masses_message(chain.get(), message, sizeof message);
    REQUIRE(std::strstr(message, "initial.v"));
    masses_message(chain.get(), message, 4);
    REQUIRE(std::strcmp(message, "the") == 0);

    names_solver solver;
    names_parameters p;
    names_constraints multipliers;
    names_init(&solver);
    names_default_parameters(&p);
    p.class_ = -2;
    REQUIRE(names_solve(&solver, &p).status == NAMES_SOLVED);
    const names_solution &s = *names_get_solution(&solver);
    const double found[] = {s.type, -s.self, s.int_, s.n, s.y, s.on, s.N, s.Self, s.self_, s.window, s.float_ + 1};
    for (int i = 0; i < 11; i++) REQUIRE(std::abs(found[i] - (i + 1)) < 1e-4);
    names_multipliers(&solver, &multipliers);
    REQUIRE(std::abs(multipliers.at_most - 2) < 1e-4);
    std::puts("both solvers answer");
}
