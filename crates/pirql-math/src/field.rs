//! The four prime fields, chosen at run time.

use ark_ff::PrimeField;
use rand::CryptoRng;
use serde::{Deserialize, Serialize};

use crate::SchemeError;

/// The prime field that a database is shared over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub enum Field {
    /// 2^64 − 2^32 + 1.
    #[default]
    Bits64,
    /// 2^128 − 159.
    Bits128,
    /// 2^256 − 189.
    Bits256,
    /// 2^512 − 569.
    Bits512,
}

impl Field {
    /// Every field, narrowest first.
    pub const ALL: [Field; 4] = [
        Field::Bits64,
        Field::Bits128,
        Field::Bits256,
        Field::Bits512,
    ];

    /// The 64-bit limbs in one element.
    pub const fn limbs(self) -> usize {
        match self {
            Field::Bits64 => 1,
            Field::Bits128 => 2,
            Field::Bits256 => 4,
            Field::Bits512 => 8,
        }
    }

    /// The bytes in one element.
    pub const fn bytes(self) -> usize {
        self.limbs() * 8
    }

    /// The bits in one element.
    pub const fn bits(self) -> u32 {
        self.limbs() as u32 * 64
    }

    /// How far the modulus lies below 2^bits.
    pub const fn gap(self) -> u64 {
        match self {
            Field::Bits64 => u32::MAX as u64,
            Field::Bits128 => 159,
            Field::Bits256 => 189,
            Field::Bits512 => 569,
        }
    }

    /// Whether one element's little-endian limbs are below the modulus.
    #[inline]
    pub fn is_reduced(self, element: &[u64]) -> bool {
        element[0] < self.gap().wrapping_neg() || element[1..].iter().any(|&limb| limb != u64::MAX)
    }
}

impl TryFrom<u32> for Field {
    type Error = SchemeError;

    fn try_from(bits: u32) -> Result<Self, SchemeError> {
        Field::ALL
            .into_iter()
            .find(|field| field.bits() == bits)
            .ok_or(SchemeError::FieldBits(bits))
    }
}

impl From<Field> for u32 {
    fn from(field: Field) -> u32 {
        field.bits()
    }
}

/// Evaluates an expression with a type alias bound to the `ark-ff` type of a [`Field`].
#[macro_export]
macro_rules! with_field {
    ($field:expr, $alias:ident => $body:expr) => {
        match $field {
            $crate::Field::Bits64 => {
                type $alias = $crate::field::F64;
                $body
            }
            $crate::Field::Bits128 => {
                type $alias = $crate::field::F128;
                $body
            }
            $crate::Field::Bits256 => {
                type $alias = $crate::field::F256;
                $body
            }
            $crate::Field::Bits512 => {
                type $alias = $crate::field::F512;
                $body
            }
        }
    };
}

/// [`Field::Bits64`] as an `ark-ff` type.
pub type F64 = ark_ff::Fp64<ark_ff::MontBackend<moduli::P64, 1>>;
/// [`Field::Bits128`] as an `ark-ff` type.
pub type F128 = ark_ff::Fp128<ark_ff::MontBackend<moduli::P128, 2>>;
/// [`Field::Bits256`] as an `ark-ff` type.
pub type F256 = ark_ff::Fp256<ark_ff::MontBackend<moduli::P256, 4>>;
/// [`Field::Bits512`] as an `ark-ff` type.
pub type F512 = ark_ff::Fp512<ark_ff::MontBackend<moduli::P512, 8>>;

/// The element with these little-endian limbs, which must be below the modulus.
#[inline]
pub fn from_limbs<F: PrimeField>(limbs: &[u64]) -> F {
    let mut integer = F::BigInt::default();
    integer.as_mut().copy_from_slice(limbs);
    F::from_bigint(integer).expect("elements are reduced when they are made or read")
}

/// Appends an element's little-endian limbs.
#[inline]
pub fn push_limbs<F: PrimeField>(element: F, limbs: &mut Vec<u64>) {
    limbs.extend_from_slice(element.into_bigint().as_ref());
}

/// An exactly uniform element, by rejection.
#[inline]
pub(crate) fn uniform<F: PrimeField>(rng: &mut impl CryptoRng) -> F {
    loop {
        let mut integer = F::BigInt::default();
        integer.as_mut().fill_with(|| rng.next_u64());
        if let Some(element) = F::from_bigint(integer) {
            return element;
        }
    }
}

// `ark-ff` uses a generator only for square roots and transforms, which pirql never takes. Each one
// given here is a non-residue. The derive tests an `asm` feature of the calling crate.
#[allow(unexpected_cfgs, unreachable_pub)]
mod moduli {
    use ark_ff::MontConfig;

    #[derive(MontConfig)]
    #[modulus = "18446744069414584321"]
    #[generator = "7"]
    pub struct P64;

    #[derive(MontConfig)]
    #[modulus = "340282366920938463463374607431768211297"]
    #[generator = "5"]
    pub struct P128;

    #[derive(MontConfig)]
    #[modulus = "115792089237316195423570985008687907853269984665640564039457584007913129639747"]
    #[generator = "2"]
    pub struct P256;

    #[derive(MontConfig)]
    #[modulus = "13407807929942597099574024998205846127479365820592393377723561443721764030073546976801874298166903427690031858186486050853753882811946569946433649006083527"]
    #[generator = "5"]
    pub struct P512;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_modulus_is_its_gap_below_a_power_of_two() {
        for field in Field::ALL {
            let mut modulus = vec![u64::MAX; field.limbs()];
            modulus[0] = field.gap().wrapping_neg();
            with_field!(field, F => assert_eq!(F::MODULUS.as_ref(), modulus));
            assert!(!field.is_reduced(&modulus));
            modulus[0] -= 1;
            assert!(field.is_reduced(&modulus));
        }
    }
}
