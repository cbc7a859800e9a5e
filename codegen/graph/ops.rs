//! The operations of the graph, and their values.

use crate::runtime::scalar::{Number, functions};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Sin,
    Cos,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Ln,
    Sqrt,
    Abs,
    Sign,
    Floor,
    /// 1 unless the operand is zero.
    NonZero,
    /// NaN if the operand is, and otherwise 0.
    Poison,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Atan2,
    Min,
    Max,
    /// A product that is zero when the first factor is, whatever the second.
    GuardedMul,
    /// Comparisons give 1 or 0.
    Less,
    LessEqual,
    Equal,
}

impl Unary {
    #[inline(always)]
    pub fn apply<T: Number>(self, a: T) -> T {
        match self {
            Self::Neg => -a,
            Self::Sin => a.sin_cos().0,
            Self::Cos => a.sin_cos().1,
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Exp => a.exp(),
            Self::Ln => a.ln(),
            Self::Sqrt => a.sqrt(),
            Self::Abs => a.abs(),
            Self::Sign => a.sign(),
            Self::Floor => functions::floor(a),
            Self::NonZero => a.select(T::ONE, T::ZERO),
            Self::Poison => functions::poison(a),
        }
    }

    /// Whether it costs far more than loading a stored result.
    pub fn is_costly(self) -> bool {
        !matches!(self, Self::Neg | Self::Abs | Self::Sign | Self::Floor | Self::NonZero | Self::Poison)
    }
}

impl Binary {
    #[inline(always)]
    pub fn apply<T: Number>(self, a: T, b: T) -> T {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Atan2 => a.atan2(b),
            Self::Min => functions::min(a, b),
            Self::Max => functions::max(a, b),
            Self::GuardedMul => a.guarded_mul(b),
            Self::Less => a.less(b),
            Self::LessEqual => a.less_equal(b),
            Self::Equal => a.equal(b),
        }
    }

    pub fn is_costly(self) -> bool {
        matches!(self, Self::Div | Self::Pow | Self::Atan2)
    }
}
