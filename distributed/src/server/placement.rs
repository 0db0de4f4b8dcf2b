//! Which worker holds which segment.
//!
//! Each segment has a *line* of all workers, and belongs to the first in it that can hold it. The
//! lines follow from the catalog and the number of workers alone. So a restarted server and all of
//! its replicas agree, and an append moves no segment that it leaves alone.

use pirql_protocol::Catalog;

/// The order in which the workers are asked to hold one segment.
#[derive(Clone, Copy)]
pub(super) struct Line {
    /// The segment's place in its table, plus the place of that table.
    turn: usize,
    workers: usize,
}

/// What one worker can do for one segment.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Standing {
    /// It answers for it now.
    Ready,
    /// It is expected to: it is loading, has not been asked yet, or has only just fallen silent.
    Expected,
    /// It has been silent for too long, or could not load the segment.
    Unable,
}

impl Line {
    /// The line of each segment, by the segment's id.
    ///
    /// A table's segments are dealt out in turn, which is even since all but the last few are full.
    pub(super) fn all(catalog: &Catalog, workers: usize) -> Vec<Self> {
        let mut lines = vec![Self { turn: 0, workers }; catalog.tables.len()];
        for table in catalog.table_ids() {
            for (place, segment) in catalog.segment_ids(table).enumerate() {
                lines[segment.0 as usize].turn = table.0 as usize + place;
            }
        }
        lines
    }

    /// Every worker once, in the line's order. Segments with the same first worker have different
    /// second ones, so that the others share the load evenly if that worker is lost.
    pub(super) fn workers(self) -> impl Iterator<Item = usize> {
        let first = self.turn % self.workers;
        let round = self.turn / self.workers;
        let others = self.workers - 1;
        let rest = (0..others).map(move |nth| (first + 1 + (round + nth) % others) % self.workers);
        [first].into_iter().chain(rest)
    }

    /// The worker that gets the segment's requests, if any is ready.
    pub(super) fn answerer(self, standing: impl Fn(usize) -> Standing) -> Option<usize> {
        self.workers().find(|&own| standing(own) == Standing::Ready)
    }

    /// The workers that are asked to hold the segment.
    ///
    /// Those are the first that is able to, and the unable ones before it, which keep trying. One
    /// that stands in keeps the segment until a worker before it is ready.
    pub(super) fn holders(self, standing: impl Fn(usize) -> Standing) -> Vec<usize> {
        let mut holders = Vec::new();
        for worker in self.workers() {
            holders.push(worker);
            if standing(worker) != Standing::Unable {
                break;
            }
        }
        holders.extend(self.answerer(standing).filter(|own| !holders.contains(own)));
        holders
    }
}

#[cfg(test)]
mod tests {
    use super::Standing::{Expected, Ready, Unable};
    use super::*;

    #[test]
    fn every_line_has_each_worker_once() {
        for workers in 1..8 {
            for turn in 0..60 {
                let mut line = Vec::from_iter(Line { turn, workers }.workers());
                line.sort();
                assert_eq!(line, Vec::from_iter(0..workers));
            }
        }
    }

    #[test]
    fn the_others_share_a_lost_workers_segments_evenly() {
        for lost in 0..4 {
            let standing = |worker| if worker == lost { Unable } else { Expected };
            let mut counts = [0; 4];
            for turn in 0..24 {
                let holders = Line { turn, workers: 4 }.holders(standing);
                counts[*holders.last().unwrap()] += 1;
            }
            let expected = [0, 1, 2, 3].map(|worker| if worker == lost { 0 } else { 8 });
            assert_eq!(counts, expected);
        }
    }

    #[test]
    fn a_stand_in_lets_go_only_once_the_first_worker_is_ready_again() {
        let line = Line {
            turn: 0,
            workers: 3,
        };
        for (standings, holders, answerer) in [
            ([Ready, Expected, Expected], vec![0], Some(0)),
            ([Expected, Expected, Expected], vec![0], None),
            ([Unable, Expected, Expected], vec![0, 1], None),
            ([Unable, Ready, Expected], vec![0, 1], Some(1)),
            ([Expected, Ready, Expected], vec![0, 1], Some(1)),
            ([Ready, Ready, Expected], vec![0], Some(0)),
            ([Unable, Unable, Unable], vec![0, 1, 2], None),
        ] {
            assert_eq!(line.holders(|worker| standings[worker]), holders);
            assert_eq!(line.answerer(|worker| standings[worker]), answerer);
        }
    }
}
