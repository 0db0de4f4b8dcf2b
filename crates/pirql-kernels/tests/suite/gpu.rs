//! The GPU back end, on the best adapter that there is.

use std::io::Write;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use bytes::Bytes;
use pirql_kernels::{
    Adapters, Backend, BackendChoice, Cpu, Factor, Gpu, GpuLimits, Groups, KernelError, Pages,
    Plain, Scan,
};
use pirql_math::{Field, Packed};

use crate::operands::{Fill, Maker};
use crate::{auto, cases};

/// Opens the GPU. With no adapter it fails under `PIRQL_REQUIRE_GPU=1`, and otherwise says so.
fn open(limits: GpuLimits) -> Option<Gpu> {
    let required = std::env::var_os("PIRQL_REQUIRE_GPU").is_some_and(|value| value == "1");
    match Gpu::open(Adapters::Any, limits) {
        Ok(gpu) => Some(gpu),
        Err(KernelError::NoAdapter) if !required => {
            let test = thread::current().name().unwrap_or("a test").to_owned();
            // The harness would capture `eprintln!`.
            let notice = format!("\nGPU TESTS DID NOT RUN: there is no adapter for {test}\n");
            std::io::stderr().write_all(notice.as_bytes()).unwrap();
            None
        }
        Err(error) => panic!("{error}"),
    }
}

fn splitting(buffer_bytes: usize, workgroups: usize) -> GpuLimits {
    GpuLimits {
        buffer_bytes,
        workgroups,
        ..GpuLimits::default()
    }
}

/// Runs shared cases within the default limits, and again split to fit these.
fn whole_and_split(split: GpuLimits, cases: fn(&[Box<dyn Backend>])) {
    let Some(whole) = open(GpuLimits::default()) else {
        return;
    };
    cases(&[Box::new(whole), Box::new(open(split).unwrap())]);
}

fn check_dense(gpu: &Gpu, make: &mut Maker, pages: &Pages) {
    let vectors = make.vectors(2, pages.count());
    assert_eq!(
        gpu.dense(pages, &vectors).unwrap(),
        Plain.dense(pages, &vectors).unwrap()
    );
}

fn uniform() -> Maker {
    Maker::new(Field::Bits64, Fill::Uniform)
}

#[test]
fn sparse_products_match() {
    whole_and_split(splitting(5_000, 1), cases::sparse);
}

#[test]
fn scans_match() {
    whole_and_split(splitting(20_000, 1), cases::scan);
}

#[test]
fn dense_products_match() {
    whole_and_split(splitting(20_000, 2), cases::dense);
}

#[test]
fn long_rows_and_columns_match() {
    whole_and_split(splitting(2 << 20, 7), cases::long);
}

#[test]
fn every_operand_splits_under_the_least_limits() {
    let Some(gpu) = open(splitting(0, 0)) else {
        return;
    };
    for field in [Field::Bits64, Field::Bits512] {
        let mut make = Maker::new(field, Fill::Edges);
        let index = make.stacked(3, 5, 4, 0.7);
        let tall = make.stacked(140, 1, 2, 1.0);
        let weights = make.vectors(1, 3);
        let vectors = make.vectors(9, 5);
        let other = make.vectors(1, 140);
        let bucket = Factor {
            index: &index,
            weights: Some(&weights),
            vectors: &vectors,
        };
        for factor in [
            bucket,
            Factor {
                index: &tall,
                weights: None,
                vectors: &other,
            },
        ] {
            assert_eq!(gpu.sparse(&factor).unwrap(), Plain.sparse(&factor).unwrap());
        }
        let groups = make.groups(3, 4);
        let words = [make.words(4, u32::MAX)];
        let scan = Scan {
            factors: &[bucket],
            groups: Some(&groups),
            words: &words,
        };
        assert_eq!(gpu.scan(&scan).unwrap(), Plain.scan(&scan).unwrap());
        let pages = make.pages(5, 3);
        assert_eq!(
            gpu.dense(&pages, &vectors).unwrap(),
            Plain.dense(&pages, &vectors).unwrap()
        );
    }
}

#[test]
fn pages_past_the_real_buffer_limit_match() {
    let Some(gpu) = open(GpuLimits::default()) else {
        return;
    };
    let count = 8_300;
    let words = 4_099;
    let numbers: Vec<u32> = (0..count * words)
        .map(|nth| (nth as u32).wrapping_mul(0x9e37_79b9))
        .collect();
    let pages = Pages::new(
        Bytes::copy_from_slice(bytemuck::cast_slice(&numbers)),
        words,
    )
    .unwrap();
    assert!(pages.bytes().len() > GpuLimits::default().buffer_bytes);
    let vectors = uniform().vectors(2, count);
    assert_eq!(
        gpu.dense(&pages, &vectors).unwrap(),
        Cpu::detect().dense(&pages, &vectors).unwrap()
    );
    // So many pages are also past the real bound on a submission's work.
    assert!(gpu.usage().submissions > 2);
}

#[test]
fn work_past_the_real_workgroup_limit_matches() {
    let Some(gpu) = open(GpuLimits::default()) else {
        return;
    };
    let mut make = uniform();
    let index = make.single(2, 3);
    let vectors = make.vectors(65_537, 2);
    let factor = Factor {
        index: &index,
        weights: None,
        vectors: &vectors,
    };
    assert_eq!(gpu.sparse(&factor).unwrap(), Plain.sparse(&factor).unwrap());
    // The product takes two dispatches, and the checksums of its three transfers one each.
    assert_eq!(gpu.usage().dispatches, 2 + 3);
}

#[test]
fn hundreds_of_vectors_take_one_submission() {
    let Some(gpu) = open(GpuLimits::default()) else {
        return;
    };
    let mut make = uniform();
    let pages = make.pages(70, 131);
    let vectors = make.vectors(301, 70);
    assert_eq!(
        gpu.dense(&pages, &vectors).unwrap(),
        Plain.dense(&pages, &vectors).unwrap()
    );
    assert_eq!(gpu.usage().submissions, 1);
}

#[test]
fn a_group_that_holds_most_records_matches() {
    const RECORDS: usize = 30_011;
    let Some(gpu) = open(GpuLimits {
        workgroups: 3,
        ..GpuLimits::default()
    }) else {
        return;
    };
    for (field, fill) in [
        (Field::Bits64, Fill::Uniform),
        (Field::Bits64, Fill::Largest),
        (Field::Bits512, Fill::Largest),
    ] {
        let mut make = Maker::new(field, fill);
        let index = make.single(2, RECORDS);
        let vectors = make.vectors(2, 2);
        let words = make.words(RECORDS, u32::MAX);
        let ids =
            (0..RECORDS as u32).map(|record| if record % 11 == 0 { record % 5_000 } else { 77 });
        let groups = Groups::new(Packed::pack(ids, 4_999), 5_000).unwrap();
        let factors = &[Factor {
            index: &index,
            weights: None,
            vectors: &vectors,
        }];
        let scan = Scan {
            factors,
            groups: Some(&groups),
            words: &[words],
        };
        assert_eq!(gpu.scan(&scan).unwrap(), Plain.scan(&scan).unwrap());
    }
}

/// A lane loops longest when every record changes the group, in the widest field.
#[test]
fn the_longest_loops_are_not_cut_short() {
    const RECORDS: usize = 17_000;
    let Some(gpu) = open(GpuLimits::default()) else {
        return;
    };
    let mut make = Maker::new(Field::Bits512, Fill::Uniform);
    let index = make.single(5, RECORDS);
    let vectors = make.vectors(1, 5);
    let words = make.words(RECORDS, u32::MAX);
    let factors = &[Factor {
        index: &index,
        weights: None,
        vectors: &vectors,
    }];
    let scan = Scan {
        factors,
        groups: Some(&make.groups(1_000, RECORDS)),
        words: &[words],
    };
    assert_eq!(gpu.scan(&scan).unwrap(), Plain.scan(&scan).unwrap());
}

#[test]
fn a_second_request_moves_only_its_vectors_and_its_answer() {
    let Some(gpu) = open(splitting(1 << 16, 3)) else {
        return;
    };
    let mut make = uniform();
    let stacked = make.stacked(2, 9, 3_000, 0.5);
    let single = make.single(7, 3_000);
    let groups = make.groups(5, 3_000);
    let words = [make.words(3_000, u32::MAX)];
    let pages = make.pages(300, 200);
    let mut request = |count| {
        let [weights, first, second, third] = [(1, 2), (count, 9), (1, 7), (count, 300)]
            .map(|(count, length)| make.vectors(count, length));
        let factors = &[
            Factor {
                index: &stacked,
                weights: Some(&weights),
                vectors: &first,
            },
            Factor {
                index: &single,
                weights: None,
                vectors: &second,
            },
        ];
        let scan = Scan {
            factors,
            groups: Some(&groups),
            words: &words,
        };
        assert_eq!(gpu.scan(&scan).unwrap(), Plain.scan(&scan).unwrap());
        assert_eq!(
            gpu.dense(&pages, &third).unwrap(),
            Plain.dense(&pages, &third).unwrap()
        );
        gpu.usage()
    };
    let cold = request(2);
    let warm = request(3);
    assert_eq!(
        (warm.stored_bytes, warm.resident_bytes),
        (cold.stored_bytes, cold.stored_bytes)
    );
    assert_eq!(warm.submissions - cold.submissions, 2);
    assert_eq!(
        warm.request_bytes - cold.request_bytes,
        8 * (2 + 3 * 9 + 7 + 3 * 300)
    );
    assert_eq!(warm.answer_bytes - cold.answer_bytes, 8 * 3 * (5 * 2 + 200));
}

#[test]
fn the_least_recently_used_operand_makes_room() {
    let Some(gpu) = open(GpuLimits {
        resident_bytes: 9_000,
        ..GpuLimits::default()
    }) else {
        return;
    };
    let make = &mut uniform();
    let pages = [(); 3].map(|()| make.pages(10, 100));
    for (which, uploads) in [(0, 1), (1, 2), (0, 2), (2, 3), (0, 3), (1, 4)] {
        check_dense(&gpu, make, &pages[which]);
        assert_eq!(gpu.usage().stored_bytes, uploads * 4_000);
        assert!(gpu.usage().resident_bytes <= 9_000);
    }
}

#[test]
fn an_operand_past_the_budget_keeps_what_fits_and_streams_the_rest() {
    let Some(gpu) = open(GpuLimits {
        resident_bytes: 40_000,
        ..splitting(16_000, 9)
    }) else {
        return;
    };
    let make = &mut uniform();
    let pages = make.pages(400, 100);
    check_dense(&gpu, make, &pages);
    check_dense(&gpu, make, &pages);
    assert_eq!(
        (gpu.usage().resident_bytes, gpu.usage().stored_bytes),
        (32_000, 2 * 160_000 - 32_000)
    );
}

#[test]
fn temporary_operands_are_neither_confused_nor_kept() {
    let Some(gpu) = open(GpuLimits::default()) else {
        return;
    };
    let make = &mut uniform();
    for _ in 0..20 {
        // The allocator is likely to offer the address of the last round.
        let pages = make.pages(10, 100);
        check_dense(&gpu, make, &pages);
        assert_eq!(gpu.usage().resident_bytes, 4_000);
    }
}

/// Uses and drops pages that have an owner, as a memory map has. Returns a test of whether they are
/// still held.
fn use_mapped_pages(gpu: &Gpu) -> impl Fn() -> bool + use<> {
    let memory: Arc<[u8]> = vec![7; 4_000].into();
    check_dense(
        gpu,
        &mut uniform(),
        &Pages::new(Bytes::from_owner(Arc::clone(&memory)), 100).unwrap(),
    );
    move || Arc::strong_count(&memory) > 1
}

#[test]
fn a_dropped_database_is_held_until_it_is_released() {
    let Some(gpu) = open(GpuLimits::default()) else {
        return;
    };
    let is_held = use_mapped_pages(&gpu);
    assert!(is_held());
    gpu.release();
    assert!(!is_held());
}

#[test]
fn a_dropped_database_is_let_go_with_no_further_call() {
    let Some(gpu) = open(GpuLimits {
        idle: Duration::from_millis(50),
        ..GpuLimits::default()
    }) else {
        return;
    };
    let is_held = use_mapped_pages(&gpu);
    let started = Instant::now();
    while is_held() {
        assert!(started.elapsed() < Duration::from_secs(30));
        thread::sleep(Duration::from_millis(10));
    }
    assert_eq!(gpu.usage().resident_bytes, 0);
}

#[test]
fn threads_share_one_copy() {
    let Some(gpu) = open(GpuLimits::default()) else {
        return;
    };
    let gpu = &gpu;
    let pages = &uniform().pages(50, 70);
    thread::scope(|scope| {
        for fill in [Fill::Uniform, Fill::Largest, Fill::Edges] {
            let mut make = Maker::new(Field::Bits64, fill);
            scope.spawn(move || (0..20).for_each(|_| check_dense(gpu, &mut make, pages)));
        }
    });
    assert_eq!(
        (gpu.usage().submissions, gpu.usage().stored_bytes),
        (60, pages.bytes().len())
    );
}

#[test]
fn a_lost_device_is_an_error_and_is_then_replaced() {
    let Some(gpu) = open(GpuLimits::default()) else {
        return;
    };
    let make = &mut uniform();
    let pages = make.pages(10, 100);
    check_dense(&gpu, make, &pages);
    gpu.lose_device();
    let failure = gpu.dense(&pages, &make.vectors(2, 10));
    assert!(
        matches!(failure, Err(KernelError::GpuLost(_))),
        "{failure:?}"
    );
    assert_eq!(gpu.usage().resident_bytes, 0);
    check_dense(&gpu, make, &pages);
}

#[test]
fn auto_survives_a_lost_device() {
    let Some(gpu) = open(GpuLimits::default()).map(Arc::new) else {
        return;
    };
    let auto = auto::auto_with(gpu.clone());
    assert!(auto::run(&auto, 5).is_empty());
    assert!(auto.name().ends_with(&gpu.name()));
    gpu.lose_device();
    let warnings = auto::run(&auto, 5);
    assert!(
        matches!(&warnings[..], [warning] if warning.contains("was lost")),
        "{warnings:?}"
    );
}

#[test]
fn gpu_takes_any_adapter_and_auto_only_hardware() {
    let chosen = pirql_kernels::open(BackendChoice::Gpu);
    let Some(gpu) = open(GpuLimits::default()) else {
        return assert!(
            chosen
                .err()
                .unwrap()
                .to_string()
                .contains("mesa-vulkan-drivers")
        );
    };
    assert_eq!(chosen.unwrap().name(), gpu.name());

    let auto = pirql_kernels::open(BackendChoice::Auto).unwrap();
    let mut make = uniform();
    let pages = make.pages(1_024, 1_024);
    let vectors = make.vectors(16, 1_024);
    let expected = Cpu::detect().dense(&pages, &vectors).unwrap();
    for _ in 0..5 {
        assert_eq!(auto.dense(&pages, &vectors).unwrap(), expected);
    }
    let hardware = Gpu::open(Adapters::Hardware, GpuLimits::default()).is_ok();
    assert!(!(hardware && gpu.name().contains("software")));
    assert_eq!(auto.name().contains("gpu"), hardware, "{}", auto.name());
}
