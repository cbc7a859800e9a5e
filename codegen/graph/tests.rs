//! Random expressions: simplification keeps values, and derivatives match finite differences.

use super::linear::{self, Matrix};
use super::{Binary, Graph, Node, ONE, Unary, class};
use fastrand::Rng;

const WIDTH: usize = 4;

/// Smooth expressions in `x` that share their parts, each with its value at `point`, computed without the graph.
fn expressions(graph: &Graph, x: &[Node], point: &[f64], random: &mut Rng) -> Vec<(Node, f64)> {
    let mut pool: Vec<(Node, f64)> = x.iter().copied().zip(point.iter().copied()).collect();
    pool.extend([0.0, 1.0, -2.5].map(|value| (graph.constant(value), value)));
    for _ in 0..25 {
        let [(a, u), (b, v)] = [(); 2].map(|()| pool[random.usize(..pool.len())]);
        let (positive, w) = (graph.add(ONE, graph.mul(b, b)), 1.0 + v * v);
        let op = [Unary::Neg, Unary::Sin, Unary::Cos, Unary::Atan, Unary::Tanh][random.usize(..5)];
        let made = match random.usize(..10) {
            0 => (graph.add(a, b), u + v),
            1 => (graph.sub(a, b), u - v),
            2 | 3 => (graph.mul(a, b), u * v),
            4 => (graph.div(a, positive), u / w),
            5 => (graph.binary(Binary::Pow, positive, a), w.powf(u)),
            6 => (graph.binary(Binary::Atan2, a, positive), u.atan2(w)),
            7 => (graph.mul(graph.sqrt(positive), graph.unary(Unary::Ln, positive)), w.sqrt() * w.ln()),
            _ => (graph.unary(op, a), op.apply(u)),
        };
        pool.extend((made.1.abs() < 5.0).then_some(made));
    }
    pool.split_off(pool.len() - 3)
}

#[test]
fn first_and_second_derivatives_match_finite_differences() {
    for seed in 0..300 {
        let (graph, mut random) = (Graph::new(None), Rng::with_seed(seed));
        let (x, point) = (graph.symbols(class::INPUT, WIDTH), [(); WIDTH].map(|()| 2.0 * random.f64() - 1.0));
        let (outputs, values): (Vec<Node>, Vec<f64>) = expressions(&graph, &x, &point, &mut random).into_iter().unzip();
        let at = |nodes: &[Node], column: usize, by: f64| -> Vec<f64> {
            let moved = (0..WIDTH).map(|i| graph.constant(point[i] + if i == column { by } else { 0.0 }));
            let folded = graph.substitute(nodes, &x, &moved.collect::<Vec<_>>());
            folded.into_iter().map(|node| graph.value(node).unwrap()).collect()
        };
        let is_derivative = |matrix: &Matrix, of: &[Node]| {
            (0..WIDTH).flat_map(|j| (0..of.len()).map(move |i| (i, j))).all(|(i, j)| {
                let difference = (at(of, j, 1e-6)[i] - at(of, j, -1e-6)[i]) / 2e-6;
                (at(&[linear::entry(matrix, i, j)], 0, 0.0)[0] - difference).abs() <= 1e-5 * (1.0 + difference.abs())
            })
        };
        assert!(at(&outputs, 0, 0.0).iter().zip(values).all(|(a, b)| (a - b).abs() < 1e-12), "seed {seed}");
        assert!(is_derivative(&graph.jacobian(&outputs, &x), &outputs), "seed {seed}");
        let weights = [0.5, -1.0, 2.0].map(|weight| graph.constant(weight));
        let gradient = graph.weighted_gradient(&outputs, &weights, &x);
        let as_row = vec![gradient.iter().copied().enumerate().collect()];
        assert!(is_derivative(&as_row, &[graph.dot(&outputs, &weights)]), "seed {seed}");
        assert!(is_derivative(&graph.hessian(&outputs, &weights, &x), &gradient), "seed {seed}");
    }
}

#[test]
fn numeric_derivatives_match_symbolic_ones() {
    for seed in 0..300 {
        let (graph, mut random) = (Graph::new(None), Rng::with_seed(seed));
        let (x, point) = (graph.symbols(class::INPUT, WIDTH), [(); WIDTH].map(|()| 2.0 * random.f64() - 1.0));
        let (output, value) = expressions(&graph, &x, &point, &mut random)[2];
        let given = x.iter().copied().zip(point).collect();
        let expansion = graph.expand(&[output], &given, &x.iter().copied().zip(0..).collect()).unwrap().remove(0);
        assert!((expansion.value - value).abs() < 1e-12, "seed {seed}");
        for (j, &symbol) in x.iter().enumerate() {
            let first = graph.gradient(output, &[symbol])[0];
            let nodes = [first, graph.gradient(first, &[symbol])[0]];
            let (values, found) = (graph.values(&nodes, &given), expansion.slopes.iter().find(|entry| entry.0 == j));
            let mut pairs = nodes.iter().map(|node| values[node]).zip(found.map_or([0.0; 2], |entry| entry.1));
            assert!(pairs.all(|(a, b)| (a - b).abs() <= 1e-9 * (1.0 + a.abs())), "seed {seed}");
        }
    }
}

#[test]
fn sparsity_and_degree_are_structural() {
    let graph = Graph::new(None);
    let (x, p) = (graph.symbols(class::INPUT, 3), graph.symbol(class::PARAMETER));
    let outputs =
        [graph.unary(Unary::Exp, p), graph.div(x[2], p), graph.mul(x[1], x[0]), graph.unary(Unary::Sin, x[0])];
    assert_eq!(outputs.map(|node| graph.degree(node)), [0, 1, 2, super::NONLINEAR]);
    let columns: Vec<Vec<usize>> =
        graph.jacobian(&outputs, &x).iter().map(|row| row.keys().copied().collect()).collect();
    assert_eq!(columns, [vec![], vec![2], vec![0, 1], vec![0]]);
    assert_eq!(outputs[2], graph.mul(x[0], x[1]));
}

#[test]
fn depth_cannot_overflow_the_stack() {
    let graph = Graph::new(None);
    let x = graph.symbol(class::INPUT);
    let deep = (0..100_000).fold(x, |inner, _| graph.unary(Unary::Sin, inner));
    assert_eq!(graph.substitute(&graph.gradient(deep, &[x]), &[x], &[super::ZERO]), [ONE]);
}

/// Sparse matrices with zeros on the diagonal, as symbols and as constants.
#[test]
fn elimination_pivots_and_its_determinant_is_right() {
    for seed in 0..200 {
        let (graph, mut random) = (Graph::new(None), Rng::with_seed(seed));
        let size = random.usize(1..8);
        let mut order: Vec<usize> = (0..size).collect();
        random.shuffle(&mut order);
        // A product of triangles with known diagonals, whose rows are then shuffled and scaled.
        let mut triangle = |diagonal: f64| -> Vec<Vec<f64>> {
            let mut entry = |i, j| if i == j { diagonal } else { f64::from(j < i && random.bool()) * random.f64() };
            (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect()
        };
        let (lower, upper) = (triangle(1.0), triangle(2.0));
        let scale = |i: usize| 1e9_f64.powi(i as i32 % 3 - 1);
        let value = |i: usize, j: usize| scale(i) * (0..size).map(|k| lower[order[i]][k] * upper[j][k]).sum::<f64>();
        let mut given = super::NodeMap::default();
        let mut node = |value: f64| {
            let is_constant = seed % 3 == 0 || value == 0.0 && seed % 3 == 1;
            let node = if is_constant { graph.constant(value) } else { graph.symbol(class::INPUT) };
            given.insert(node, value);
            node
        };
        let matrix: Matrix = (0..size).map(|i| (0..size).map(|j| (j, node(value(i, j)))).collect()).collect();
        let matrix = linear::map(&matrix, |node| node);
        let number = |node: Node| graph.values(&[node], &given)[&node];
        let inverse = graph.inverse(&matrix);
        for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
            let product: f64 = (0..size).map(|k| number(linear::entry(&inverse, i, k)) * value(k, j)).sum();
            assert!((product - f64::from(i == j)).abs() < 1e-10, "seed {seed}");
        }
        let inversions = (0..size).map(|i| order[..i].iter().filter(|&&row| row > order[i]).count()).sum::<usize>();
        let expected = (0..size).map(|i| 2.0 * scale(i)).product::<f64>() * (-1.0_f64).powi(inversions as i32);
        assert!((number(graph.determinant(&matrix)) / expected - 1.0).abs() < 1e-10, "seed {seed}");
    }
}

/// With an algebraic variable, an integral, time, substeps, and a length that is not linear in the variables.
#[test]
fn derivatives_through_implicit_steps_match_finite_differences() {
    for seed in 0..40 {
        let (graph, mut random) = (Graph::new(None), Rng::with_seed(seed));
        let (all, elapsed) = (graph.symbols(class::INPUT, WIDTH), graph.symbol(class::ELAPSED));
        let point = [(); WIDTH].map(|()| 2.0 * random.f64() - 1.0);
        let mut draw =
            || graph.unary(Unary::Sin, graph.add(elapsed, expressions(&graph, &all, &point, &mut random)[2].0));
        let (slopes, zeros) = ([draw(), draw()], [graph.add(all[2], graph.scale(0.05, draw()))]);
        let problem = super::Collocation {
            is_radau: seed % 2 == 0,
            substeps: 1 + seed as usize % 3,
            length: graph.scale(0.1, graph.unary(Unary::Exp, all[0])),
            elapsed,
            states: &all[..2],
            slopes: &slopes,
            algebraic: &all[2..3],
            zeros: &zeros,
            integrand: Some(draw()),
        };
        let mut outputs = graph.implicit_step(&problem);
        outputs[1] = graph.mul(outputs[0], graph.add(outputs[1], all[3]));
        let at = |nodes: &[Node], column: usize, by: f64| -> Vec<f64> {
            let given = (0..WIDTH).map(|i| (all[i], point[i] + if i == column { by } else { 0.0 })).collect();
            let values = graph.values(nodes, &given);
            nodes.iter().map(|node| values[node]).collect()
        };
        let weights = [0.5, -1.0, 2.0].map(|weight| graph.constant(weight));
        let gradient = graph.weighted_gradient(&outputs, &weights, &all);
        for (matrix, of) in
            [(graph.jacobian(&outputs, &all), &outputs), (graph.hessian(&outputs, &weights, &all), &gradient)]
        {
            for j in 0..WIDTH {
                let column: Vec<Node> = (0..of.len()).map(|i| linear::entry(&matrix, i, j)).collect();
                let [exact, ahead, behind] = [at(&column, j, 0.0), at(of, j, 1e-5), at(of, j, -1e-5)];
                assert!((0..of.len()).all(|i| (exact[i] - (ahead[i] - behind[i]) / 2e-5).abs() < 1e-6), "seed {seed}");
            }
        }
    }
}
