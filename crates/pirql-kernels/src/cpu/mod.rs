//! The tuned CPU back end.
//!
//! Its kernels see a vector of N-limb elements as N *planes* of 64-bit integers. They multiply planes by
//! words in plain integer arithmetic, whatever the field, and reduce only the final sums.

mod arithmetic;
mod block;
mod cells;
mod dense;
mod parts;
mod scan;
#[allow(unsafe_code)]
mod simd;
mod sparse;
mod table;
mod tile;

use pirql_math::{Field, Vectors};

pub use self::simd::InstructionSet;
use crate::{Backend, Factor, KernelError, Pages, Scan};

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
        format!(
            "cpu ({}, {} threads)",
            self.instructions,
            rayon::current_num_threads()
        )
    }

    fn sparse(&self, factor: &Factor<'_>) -> Result<Vectors, KernelError> {
        factor.assert_shape();
        Ok(like(
            factor.vectors,
            by_limbs!(
                factor.vectors.field(),
                sparse::product(self.instructions, factor)
            ),
        ))
    }

    fn scan(&self, scan: &Scan<'_>) -> Result<Vectors, KernelError> {
        scan.assert_shape();
        let first = scan.factors[0].vectors;
        let sums = by_limbs!(first.field(), cells::sums(self.instructions, scan));
        Ok(like(
            first,
            by_limbs!(first.field(), arithmetic::reduce_all(&sums)),
        ))
    }

    fn dense(&self, pages: &Pages, vectors: &Vectors) -> Result<Vectors, KernelError> {
        assert_eq!(vectors.length(), pages.count(), "vectors fit their pages");
        let sums = dense::sums(self.instructions, pages, vectors);
        Ok(like(
            vectors,
            by_limbs!(vectors.field(), arithmetic::reduce_all(&sums)),
        ))
    }
}

fn like(model: &Vectors, limbs: Vec<u64>) -> Vectors {
    Vectors::new(model.field(), model.count(), limbs).expect("kernels reduce what they return")
}
