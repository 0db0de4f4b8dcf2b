//! Times the GPU back end, on the best adapter, beside the CPU's, and checks that they agree.

use std::error::Error;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::Parser;
use pirql_kernels::{
    Adapters, Backend, Columns, Cpu, Factor, Gpu, GpuLimits, Groups, Index, KernelError, Pages,
    Scan,
};
use pirql_math::{Field, Packed, Vectors};
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// The keys in each index.
const KEYS: usize = 10_000;

/// The indexes in the bucket.
const STACKED: usize = 3;

/// A back end repeats a product at most this often, and stops sooner when it has used its
/// `PATIENCE`.
const RUNS: usize = 15;
const PATIENCE: Duration = Duration::from_secs(1);

/// Times the GPU back end beside the CPU's, and checks that they give the same answers.
#[derive(Parser)]
struct Options {
    /// The records in a scan. The pages hold four words for each.
    #[arg(long, default_value_t = 1 << 22, value_parser = clap::value_parser!(u32).range(1..=1 << 30))]
    records: u32,
    /// The width of the field: 64, 128, 256 or 512.
    #[arg(long, default_value = "64", value_parser = parse_field)]
    field_bits: Field,
}

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

fn main() -> ExitCode {
    match run(&Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn parse_field(text: &str) -> Result<Field, Box<dyn Error + Send + Sync>> {
    Ok(Field::try_from(text.parse::<u32>()?)?)
}

fn run(options: &Options) -> Outcome {
    let (field, records) = (options.field_bits, options.records as usize);
    let sides = Sides {
        cpu: Cpu::detect(),
        gpu: Gpu::open(Adapters::Any, GpuLimits::from_env()?)?,
    };
    println!("{} beside {}", sides.gpu.name(), sides.cpu.name());
    println!("{records} records, {}-bit field", field.bits());
    if cfg!(debug_assertions) {
        println!("This is not a release build.");
    }
    println!(
        "\n| product | CPU ms | GPU ms | CPU / GPU | GPU ms, first run |\n|---|--:|--:|--:|--:|"
    );
    let make = &mut Maker {
        field,
        rng: StdRng::seed_from_u64(0),
    };
    scans(&sides, make, records)?;
    dense(&sides, make, 4 * records)?;
    println!("\nEvery answer was the same on both.");
    Ok(())
}

fn scans(sides: &Sides, make: &mut Maker, records: usize) -> Outcome {
    let indexes = [(); 3].map(|()| make.single(records));
    let vectors = [2, 1, 1].map(|count| make.vectors(count, KEYS));
    let factors = [0, 1, 2].map(|nth| Factor {
        index: &indexes[nth],
        weights: None,
        vectors: &vectors[nth],
    });
    let (stacked, weights) = (make.stacked(records), make.vectors(1, STACKED));
    let bucket = Factor {
        index: &stacked,
        weights: Some(&weights),
        vectors: &vectors[0],
    };
    let words = &[make.numbers(records, u32::MAX), make.numbers(records, 999)];
    let [few, many, skewed] = [(12, 0.0), (10_000, 0.0), (10_000, 0.9)]
        .map(|(count, share)| make.groups(records, count, share));

    sides.compare("sparse product, 0/1 index", |backend| {
        backend.sparse(&factors[0])
    })?;
    sides.compare("sparse product, bucket of 3", |backend| {
        backend.sparse(&bucket)
    })?;
    for (name, factors, groups) in [
        ("scan, 1 factor", &factors[..1], None),
        ("scan, 3 factors", &factors[..], None),
        ("scan, bucket of 3", &[bucket][..], None),
        ("scan, 12 groups", &factors[..1], Some(&few)),
        ("scan, 10,000 groups", &factors[..1], Some(&many)),
        (
            "scan, 10,000 groups, 90% in one",
            &factors[..1],
            Some(&skewed),
        ),
    ] {
        sides.compare(name, |backend| {
            backend.scan(&Scan {
                factors,
                groups,
                words,
            })
        })?;
    }
    Ok(())
}

fn dense(sides: &Sides, make: &mut Maker, words: usize) -> Outcome {
    let side = words.isqrt();
    let pages =
        Pages::new(make.numbers(side * side, u32::MAX).bytes().clone(), side).expect("whole pages");
    for count in [2, 16] {
        let vectors = make.vectors(count, side);
        let name = format!("dense, {side} pages of {side} words, {count} vectors");
        sides.compare(&name, |backend| backend.dense(&pages, &vectors))?;
    }
    Ok(())
}

struct Sides {
    cpu: Cpu,
    gpu: Gpu,
}

impl Sides {
    /// Prints one row. A product returns its answer in host memory, so the clock stops after the
    /// device does.
    fn compare(
        &self,
        name: &str,
        product: impl Fn(&dyn Backend) -> Result<Vectors, KernelError>,
    ) -> Outcome {
        let expected = product(&self.cpu)?;
        let time = |backend: &dyn Backend| -> Outcome<f64> {
            let started = Instant::now();
            let answer = product(backend)?;
            let milliseconds = started.elapsed().as_secs_f64() * 1e3;
            if answer != expected {
                return Err(format!("{} gave another answer for: {name}", backend.name()).into());
            }
            Ok(milliseconds)
        };
        self.gpu.release();
        let first = time(&self.gpu)?;
        let (cpu, gpu) = (median(|| time(&self.cpu))?, median(|| time(&self.gpu))?);
        println!(
            "| {name} | {cpu:.2} | {gpu:.2} | {:.3} | {first:.2} |",
            cpu / gpu
        );
        Ok(())
    }
}

fn median(time: impl Fn() -> Outcome<f64>) -> Outcome<f64> {
    let started = Instant::now();
    let mut times = vec![time()?];
    while times.len() < RUNS && started.elapsed() < PATIENCE {
        times.push(time()?);
    }
    times.sort_by(f64::total_cmp);
    Ok(times[times.len() / 2])
}

/// Seeded operands.
struct Maker {
    field: Field,
    rng: StdRng,
}

impl Maker {
    fn vectors(&mut self, count: usize, length: usize) -> Vectors {
        let bound = self.field.gap().wrapping_neg();
        let limbs =
            (0..count * length * self.field.limbs()).map(|_| self.rng.random_range(0..bound));
        Vectors::new(self.field, count, limbs.collect())
            .expect("limbs are below the modulus's lowest")
    }

    fn numbers(&mut self, length: usize, largest: u32) -> Packed {
        Packed::pack(
            (0..length).map(|_| self.rng.random_range(0..=largest)),
            largest,
        )
    }

    fn single(&mut self, records: usize) -> Index {
        let rows = self.numbers(records, KEYS as u32 - 1);
        Index::new(KEYS, records, Columns::Single(rows)).expect("rows are keys")
    }

    /// Stacked indexes, each of which holds half of the records.
    fn stacked(&mut self, records: usize) -> Index {
        let (mut listed, mut starts, mut rows) = (Vec::new(), vec![0], Vec::new());
        for record in 0..records as u32 {
            let before = rows.len();
            for index in 0..STACKED {
                if self.rng.random() {
                    rows.push((index * KEYS + self.rng.random_range(0..KEYS)) as u32);
                }
            }
            if rows.len() > before {
                listed.push(record);
                starts.push(rows.len() as u32);
            }
        }
        let columns = Columns::Listed {
            records: listed[..].into(),
            starts: starts[..].into(),
            rows: rows[..].into(),
        };
        Index::new(STACKED * KEYS, records, columns).expect("columns ascend")
    }

    /// Group 0 takes `share` of the records, and the rest are spread evenly.
    fn groups(&mut self, records: usize, count: u32, share: f64) -> Groups {
        let id = |_| {
            if self.rng.random_bool(share) {
                0
            } else {
                self.rng.random_range(0..count)
            }
        };
        Groups::new(
            Packed::pack((0..records).map(id), count - 1),
            count as usize,
        )
        .expect("ids are groups")
    }
}
