//! The shapes that every back end is tried on.

use pirql_kernels::{Backend, Columns, Factor, Groups, Index, KernelError, Plain, Scan};
use pirql_math::{Field, Packed, ServerId, Vectors, slot_weights};

use crate::operands::{Fill, Maker};

type Backends = [Box<dyn Backend>];

#[track_caller]
fn agree(
    backends: &Backends,
    case: &str,
    product: impl Fn(&dyn Backend) -> Result<Vectors, KernelError>,
) {
    let expected = product(&Plain).unwrap();
    for backend in backends {
        assert!(
            product(backend.as_ref()).unwrap() == expected,
            "{} differs on {case}",
            backend.name()
        );
    }
}

pub(crate) fn sparse(backends: &Backends) {
    for mut make in Maker::all() {
        for (keys, records, count) in [
            (0, 0, 2),
            (3, 0, 1),
            (1, 1, 2),
            (7, 511, 1),
            (300, 513, 2),
            (5, 1031, 3),
        ] {
            let case = format!("{keys} keys, {records} records, {make:?}");
            let single = make.single(keys, records);
            let stacked = make.stacked(3, keys, records, 0.4);
            let all = Index::new(1, records, Columns::All).unwrap();
            let weights = make.vectors(1, 3);
            let lagrange = slot_weights(weights.field(), 3, ServerId(63));
            for (index, weights, length) in [
                (&all, None, 1),
                (&single, None, keys),
                (&stacked, None, 3 * keys),
                (&stacked, Some(&weights), keys),
                (&stacked, Some(&lagrange), keys),
            ] {
                let vectors = &make.vectors(count, length);
                agree(backends, &case, |backend| {
                    backend.sparse(&Factor {
                        index,
                        weights,
                        vectors,
                    })
                });
            }
        }
    }
}

pub(crate) fn scan(backends: &Backends) {
    // Factors are named by their place in `indexes` below.
    let products: [&[usize]; 9] = [
        &[1, 2],
        &[0],
        &[1],
        &[2],
        &[0, 1],
        &[1, 1],
        &[1, 1, 1],
        &[1, 3],
        &[2, 3, 1],
    ];
    for mut make in Maker::all() {
        for (records, count, groups) in [
            (0, 2, 0),
            (1, 1, 1),
            (63, 3, 300),
            (1025, 2, 5),
            (2700, 2, 2),
        ] {
            let all = Index::new(1, records, Columns::All).unwrap();
            let indexes = [
                all,
                make.single(9, records),
                make.stacked(2, 9, records, 0.6),
                make.stacked(1, 9, records, 0.3),
            ];
            let weights = make.vectors(1, 2);
            let groups = make.groups(groups, records);
            let words = [1, 300, u32::MAX].map(|largest| make.words(records, largest));
            for product in products {
                let vectors: Vec<Vectors> = (0..product.len())
                    .map(|nth| {
                        make.vectors(
                            if nth == 0 { count } else { 1 },
                            if product[nth] == 0 { 1 } else { 9 },
                        )
                    })
                    .collect();
                let factor = |(&which, vectors)| {
                    let index: &Index = &indexes[which];
                    Factor {
                        index,
                        weights: (which == 2).then_some(&weights),
                        vectors,
                    }
                };
                let factors: &Vec<Factor> = &product.iter().zip(&vectors).map(factor).collect();
                for (groups, words) in [
                    (None, &words[..]),
                    (Some(&groups), &words[..]),
                    (Some(&groups), &[][..]),
                ] {
                    let case =
                        format!("{records} records, factors {product:?}, {groups:?}, {make:?}");
                    agree(backends, &case, |backend| {
                        backend.scan(&Scan {
                            factors,
                            groups,
                            words,
                        })
                    });
                }
            }
        }
    }
}

/// Records in the order of their groups and first keys, as a fold has them, in runs of many
/// lengths. The scans are made one by one, and joined.
pub(crate) fn sorted(backends: &Backends) {
    const RECORDS: usize = 5003;
    let ascending = |run: usize, count: usize| {
        let numbers = (0..RECORDS).map(|record| (record / run % count) as u32);
        Packed::pack(numbers, count as u32)
    };
    for mut make in Maker::all() {
        let scattered = make.single(700, RECORDS);
        let words = &[0xff, u32::MAX, 0xffff].map(|largest| make.words(RECORDS, largest));
        let vectors: Vec<[Vectors; 2]> = (0..11)
            .map(|_| [make.vectors(2, 7), make.vectors(1, 700)])
            .collect();
        for run in [23, 25, 513, RECORDS] {
            let first = Index::new(7, RECORDS, Columns::Single(ascending(run, 7))).unwrap();
            let count = RECORDS.div_ceil(7 * run);
            let groups = Groups::new(ascending(7 * run, count), count).unwrap();
            let mut factors = Vec::new();
            for [short, long] in &vectors {
                factors.push(
                    [(&first, short), (&scattered, long)].map(|(index, vectors)| Factor {
                        index,
                        weights: None,
                        vectors,
                    }),
                );
            }

            // Each width of word comes first once, and one scan has none.
            let shapes = [
                (None, &words[..]),
                (Some(&groups), &words[1..]),
                (None, &[]),
            ];
            for (groups, words) in shapes {
                let scans = factors.iter().map(|factors| Scan {
                    factors,
                    groups,
                    words,
                });
                let scans: Vec<Scan> = scans.collect();
                let expected = Plain.scans(&scans).unwrap();
                for backend in backends {
                    let case = format!("{} on runs of {run}, {make:?}", backend.name());
                    assert!(backend.scan(&scans[0]).unwrap() == expected[0], "{case}");
                    assert!(backend.scans(&scans).unwrap() == expected, "joined: {case}");
                }
            }
        }
    }
}

pub(crate) fn dense(backends: &Backends) {
    for mut make in Maker::all() {
        for (count, words, vectors) in [
            (0, 5, 2),
            (1, 1, 1),
            (15, 16, 2),
            (17, 47, 3),
            (33, 275, 2),
            (131, 531, 3),
            (66, 1072, 2),
            (1025, 17, 1),
            (2100, 16, 2),
        ] {
            let case = format!("{count} pages of {words} words, {make:?}");
            let pages = make.pages(count, words);
            let vectors = make.vectors(vectors, count);
            agree(backends, &case, |backend| backend.dense(&pages, &vectors));
        }
    }
}

/// Past 65,535 entries in a row, a column, a group and a page, and large enough to use several
/// cores.
pub(crate) fn long(backends: &Backends) {
    const LONG: usize = 70_001;
    for field in Field::ALL {
        let mut make = Maker::new(
            field,
            if field == Field::Bits64 {
                Fill::Uniform
            } else {
                Fill::Largest
            },
        );
        let case = format!("long operands, {make:?}");
        let row = make.single(1, LONG);
        let wide = make.single(LONG, LONG);
        let column = make.stacked(LONG, 1, 2, 1.0);
        let short = make.vectors(2, 1);
        let long = make.vectors(1, LONG);
        let weights = make.vectors(1, LONG);
        let bucket = Factor {
            index: &column,
            weights: Some(&weights),
            vectors: &short,
        };
        agree(backends, &case, |backend| backend.sparse(&bucket));

        let factors = &[(&row, &short), (&wide, &long)].map(|(index, vectors)| Factor {
            index,
            weights: None,
            vectors,
        });
        agree(backends, &case, |backend| backend.sparse(&factors[1]));
        let words = &[make.words(LONG, u32::MAX)];
        for groups in [
            None,
            Some(&make.groups(2, LONG)),
            Some(&make.groups(LONG, LONG)),
        ] {
            agree(backends, &case, |backend| {
                backend.scan(&Scan {
                    factors,
                    groups,
                    words,
                })
            });
        }
        for (count, words) in [(LONG, 16), (2, LONG)] {
            let pages = make.pages(count, words);
            let vectors = make.vectors(1, count);
            agree(backends, &case, |backend| backend.dense(&pages, &vectors));
        }
    }
}
