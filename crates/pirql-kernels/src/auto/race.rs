//! Picks the faster side for one class of products, from recent timings.
//!
//! No fixed threshold fits both an integrated GPU beside many cores and a large card beside two.

/// How many timings of each side count.
///
/// The CPU's are taken first, so one statement on four simulated servers never pays for opening a
/// device. Only a side's best timing is compared, since a first run pays for page faults, uploads
/// and compiling.
const TRIALS: usize = 4;

/// One product in this many goes to the slower side, which may have been timed under load.
const RETRY: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Cpu,
    Gpu,
}

/// The latest timings of one class of products. A *pace* is a product's seconds over its steps.
#[derive(Default)]
pub(super) struct Race {
    /// How many products have been given a side.
    products: usize,
    cpu_paces: Vec<f64>,
    gpu_paces: Vec<f64>,
}

impl Race {
    /// Chooses the side for the next product: each side in turn until it has had its trials, and
    /// from then on the faster one, except for a retry now and then.
    pub(super) fn choose_side(&mut self) -> Side {
        self.products += 1;
        if self.cpu_paces.len() < TRIALS {
            return Side::Cpu;
        }
        if self.gpu_paces.len() < TRIALS {
            return Side::Gpu;
        }

        let gpu_is_faster = best(&self.gpu_paces) < best(&self.cpu_paces);
        let is_retry = self.products.is_multiple_of(RETRY);
        let use_gpu = if is_retry {
            !gpu_is_faster
        } else {
            gpu_is_faster
        };
        if use_gpu { Side::Gpu } else { Side::Cpu }
    }

    /// Notes a product's pace, in place of that side's oldest.
    pub(super) fn record(&mut self, side: Side, pace: f64) {
        let paces = match side {
            Side::Cpu => &mut self.cpu_paces,
            Side::Gpu => &mut self.gpu_paces,
        };
        if paces.len() == TRIALS {
            paces.remove(0);
        }
        paces.push(pace);
    }
}

fn best(paces: &[f64]) -> f64 {
    paces.iter().copied().fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs products at these paces, and returns how many the GPU took.
    fn on_gpu(race: &mut Race, products: usize, cpu: f64, gpu: f64) -> usize {
        let mut taken = 0;
        for _ in 0..products {
            match race.choose_side() {
                Side::Cpu => race.record(Side::Cpu, cpu),
                Side::Gpu => {
                    race.record(Side::Gpu, gpu);
                    taken += 1;
                }
            }
        }
        taken
    }

    #[test]
    fn a_slow_first_run_does_not_cost_the_gpu_its_lead() {
        let race = &mut Race::default();
        assert_eq!(on_gpu(race, TRIALS, 2.0, 1.0), 0);
        assert_eq!(on_gpu(race, 1, 2.0, 500.0), 1);
        assert_eq!(on_gpu(race, 100, 2.0, 1.0), 100);
    }

    #[test]
    fn a_slower_gpu_gets_only_its_trials_and_retries() {
        assert_eq!(
            on_gpu(&mut Race::default(), 2 * RETRY, 1.0, 2.0),
            TRIALS + 2
        );
    }

    #[test]
    fn the_lead_changes_with_the_timings() {
        let race = &mut Race::default();
        assert_eq!(on_gpu(race, 20, 2.0, 1.0), 20 - TRIALS);
        assert_eq!(on_gpu(race, 20, 2.0, 3.0), TRIALS);
        on_gpu(race, RETRY, 2.0, 1.0);
        assert_eq!(on_gpu(race, 20, 2.0, 1.0), 20);
    }
}
