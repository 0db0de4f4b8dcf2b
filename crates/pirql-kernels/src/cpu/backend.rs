//! Passes each product to the CPU kernel for its field.

use pirql_math::{Field, Vectors};

use super::arithmetic::reduce_all;
use super::instruction_set::InstructionSet;
use super::joined_sums::LANES;
use super::{dense, scan, sparse};
use crate::backend::Backend;
use crate::error::KernelError;
use crate::operands::{Factor, Pages, Scan};

/// Computes on all cores, with the widest instructions that the processor has.
#[derive(Clone, Copy, Debug)]
pub struct Cpu {
    instructions: InstructionSet,
}

impl Cpu {
    /// The back end for this processor.
    pub fn detect() -> Self {
        Self::with(InstructionSet::available()[0])
    }

    /// The back end for this processor, with no wider instructions than `PIRQL_INSTRUCTIONS` names.
    pub fn from_env() -> Result<Self, KernelError> {
        let Some(name) = std::env::var_os("PIRQL_INSTRUCTIONS").filter(|own| !own.is_empty())
        else {
            return Ok(Self::detect());
        };
        let name = name.to_string_lossy().to_lowercase();
        match InstructionSet::at_most(&name) {
            Some(instructions) => Ok(Self::with(instructions)),
            None => Err(KernelError::Instructions(name)),
        }
    }

    /// The back end for one of [`InstructionSet::available`].
    pub fn with(instructions: InstructionSet) -> Self {
        Self { instructions }
    }
}

/// Calls a function whose const parameter is the number of limbs in the field.
macro_rules! by_limbs {
    ($field:expr, $($function:ident)::+($($argument:expr),*)) => {
        match $field {
            Field::Bits64 => $($function)::+::<1>($($argument),*),
            Field::Bits128 => $($function)::+::<2>($($argument),*),
            Field::Bits256 => $($function)::+::<4>($($argument),*),
            Field::Bits512 => $($function)::+::<8>($($argument),*),
        }
    };
}

impl Backend for Cpu {
    fn name(&self) -> String {
        let threads = rayon::current_num_threads();
        format!("cpu ({}, {threads} threads)", self.instructions)
    }

    fn sparse(&self, factor: &Factor<'_>) -> Result<Vectors, KernelError> {
        factor.assert_shape();
        let field = factor.vectors.field();

        let limbs = by_limbs!(field, sparse::product(self.instructions, factor));
        Ok(answer_to(factor.vectors, limbs))
    }

    fn scan(&self, scan: &Scan<'_>) -> Result<Vectors, KernelError> {
        scan.assert_shape();
        let vectors = scan.factors[0].vectors;

        let sums = by_limbs!(vectors.field(), scan::sums(self.instructions, scan));
        let limbs = by_limbs!(vectors.field(), reduce_all(&sums));
        Ok(answer_to(vectors, limbs))
    }

    fn scans(&self, scans: &[Scan<'_>]) -> Result<Vec<Vectors>, KernelError> {
        let mut answers = Vec::new();
        for together in scans.chunks(LANES) {
            together.iter().for_each(Scan::assert_shape);
            let Some(all_sums) = scan::joined_sums(self.instructions, together) else {
                for scan in together {
                    answers.push(self.scan(scan)?);
                }
                continue;
            };
            for (scan, sums) in together.iter().zip(all_sums) {
                answers.push(answer_to(scan.factors[0].vectors, reduce_all::<1>(&sums)));
            }
        }
        Ok(answers)
    }

    fn dense(&self, pages: &Pages, vectors: &Vectors) -> Result<Vectors, KernelError> {
        assert_eq!(vectors.length(), pages.count(), "vectors fit their pages");

        let sums = dense::sums(self.instructions, pages, vectors);
        let limbs = by_limbs!(vectors.field(), reduce_all(&sums));
        Ok(answer_to(vectors, limbs))
    }
}

/// Wraps reduced limbs as an answer with the request's field and number of vectors.
fn answer_to(request: &Vectors, limbs: Vec<u64>) -> Vectors {
    Vectors::new(request.field(), request.count(), limbs).expect("kernels reduce what they return")
}
