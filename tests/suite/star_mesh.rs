//! An oracle for networks. Star-mesh elimination never subtracts, so it is exact to rounding at any
//! contrast.

/// Unknowns, followed by two walls that are held at 1 and at 0.
pub struct Network {
    weights: Vec<Vec<f64>>,
    pub sources: Vec<f64>,
}

pub struct Solved {
    pub u: Vec<f64>,
    pub outflows: [f64; 2],
    pub energy: f64,
}

impl Network {
    pub fn new(unknowns: usize) -> Self {
        Self {
            weights: vec![vec![0.0; unknowns + 2]; unknowns + 2],
            sources: vec![0.0; unknowns + 2],
        }
    }

    pub fn link(&mut self, i: usize, j: usize, weight: f64) {
        if i != j {
            self.weights[i][j] += weight;
            self.weights[j][i] += weight;
        }
    }

    pub fn solve(self) -> Solved {
        let Self { mut weights, mut sources } = self;
        let (n, mut energy) = (sources.len() - 2, 0.0);
        for k in 0..n {
            let star: Vec<_> =
                (k + 1..n + 2).map(|j| (j, weights[k][j])).filter(|arm| arm.1 > 0.0).collect();
            let total: f64 = star.iter().map(|arm| arm.1).sum();
            energy += sources[k] * (sources[k] / total);
            for &(i, to_i) in &star {
                sources[i] += sources[k] * (to_i / total);
                for &(j, to_j) in &star {
                    weights[i][j] += to_i * (to_j / total);
                }
            }
        }
        let mut u = vec![0.0; n + 2];
        u[n] = 1.0;
        for k in (0..n).rev() {
            let pull: f64 = (k + 1..n + 2).map(|j| weights[k][j] * u[j]).sum();
            u[k] = (sources[k] + pull) / weights[k][k + 1..].iter().sum::<f64>();
        }
        let through = weights[n][n + 1];
        Solved {
            u,
            outflows: [sources[n] - through, sources[n + 1] + through],
            energy: energy + through,
        }
    }
}
