//! Picks the faster side for one class of products, from recent timings.
//!
//! No fixed threshold fits both an integrated GPU beside many cores and a large card beside two.

/// How many timings of each side count. The CPU's come first, so one statement on four simulated servers never
/// pays for opening a device. The best counts, since a first run pays for page faults, uploads and compiling.
const TRIALS: usize = 4;

/// One product in this many goes to the slower side, which may have been timed under load.
const RETRY: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Cpu,
    Gpu,
}

#[derive(Default)]
pub(super) struct Race {
    products: usize,
    /// For each side, the seconds a step of its latest products.
    paces: [Vec<f64>; 2],
}

impl Race {
    /// Which side takes the next product.
    pub(super) fn next(&mut self) -> Side {
        self.products += 1;
        let paces = |side: Side| &self.paces[side as usize];
        if let Some(untried) = [Side::Cpu, Side::Gpu]
            .into_iter()
            .find(|&side| paces(side).len() < TRIALS)
        {
            return untried;
        }
        let best = |side| paces(side).iter().copied().fold(f64::INFINITY, f64::min);
        let gpu_leads = best(Side::Gpu) < best(Side::Cpu);
        if gpu_leads != self.products.is_multiple_of(RETRY) {
            Side::Gpu
        } else {
            Side::Cpu
        }
    }

    pub(super) fn record(&mut self, side: Side, pace: f64) {
        let paces = &mut self.paces[side as usize];
        if paces.len() == TRIALS {
            paces.remove(0);
        }
        paces.push(pace);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs products at these paces, and returns how many the GPU took.
    fn on_gpu(race: &mut Race, products: usize, cpu: f64, gpu: f64) -> usize {
        let mut run = || {
            let side = race.next();
            race.record(side, if side == Side::Gpu { gpu } else { cpu });
            side
        };
        (0..products).filter(|_| run() == Side::Gpu).count()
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
