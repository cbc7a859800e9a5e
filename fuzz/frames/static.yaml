name: f
constants: {A: [[1, 2], [0, 3]], n: 2, xs: [0, 1, 3], ys: [1, 0, 2], Z: [[1, 2, 0], [0, 3, 1], [2, 1, 4]]}
parameters: {p: 1, values: [2, 1, 3]}
variables: {x: {size: 2}, y: {}, q: {size: 4, guess: 0.5}}
let: {"f(a, b)": a*sumsq(b), "g(a)": "f(a, x) + spline(a, xs, values)"}
minimize: sumsq(x) + y^2 + sumsq(q - 1)
