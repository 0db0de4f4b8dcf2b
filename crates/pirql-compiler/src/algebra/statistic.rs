//! Each aggregate's formula, with DataFusion's rules for when it is NULL.

use super::fraction::Fraction;

/// An aggregate that follows from a count and some [`Moment`]s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Statistic {
    Count,
    /// The sum of a moment.
    Sum(Moment),
    /// The mean of a moment.
    Mean(Moment),
    /// A variance or covariance, or one of their sums of squares.
    Spread(Pair, Divisor),
    /// The square root of the variance of x.
    Deviation(Divisor),
    Correlation,
    /// The square of the correlation.
    Determination,
    Slope,
    Intercept,
}

/// What is summed over the records. As in `regr_slope(y, x)`, y is the first argument and x is the
/// last. An only argument is both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Moment {
    X,
    Y,
    Product(Pair),
}

/// Two arguments that are multiplied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Pair {
    Xx,
    Yy,
    Xy,
}

/// What a sum of squared distances from the mean is divided by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Divisor {
    One,
    /// The count.
    Population,
    /// One less than the count.
    Sample,
}

/// One group's records in which no argument is NULL.
pub(super) struct Group<'a> {
    pub(super) count: u64,
    /// The sum of any of the statistic's moments.
    pub(super) sum: &'a dyn Fn(Moment) -> Fraction,
}

impl Statistic {
    /// The statistic that DataFusion's aggregate function of this name computes.
    pub(super) fn named(function: &str) -> Option<Self> {
        Some(match function {
            "count" | "regr_count" => Self::Count,
            "sum" => Self::Sum(Moment::X),
            "avg" | "regr_avgx" => Self::Mean(Moment::X),
            "regr_avgy" => Self::Mean(Moment::Y),
            "var" => Self::Spread(Pair::Xx, Divisor::Sample),
            "var_pop" => Self::Spread(Pair::Xx, Divisor::Population),
            "covar_samp" => Self::Spread(Pair::Xy, Divisor::Sample),
            "covar_pop" => Self::Spread(Pair::Xy, Divisor::Population),
            "regr_sxx" => Self::Spread(Pair::Xx, Divisor::One),
            "regr_syy" => Self::Spread(Pair::Yy, Divisor::One),
            "regr_sxy" => Self::Spread(Pair::Xy, Divisor::One),
            "stddev" => Self::Deviation(Divisor::Sample),
            "stddev_pop" => Self::Deviation(Divisor::Population),
            "corr" => Self::Correlation,
            "regr_r2" => Self::Determination,
            "regr_slope" => Self::Slope,
            "regr_intercept" => Self::Intercept,
            _ => return None,
        })
    }

    /// The moments that its formula reads. Some are listed twice.
    pub(super) fn moments(self) -> Vec<Moment> {
        let pairs = match self {
            Self::Count => vec![],
            Self::Sum(moment) | Self::Mean(moment) => return vec![moment],
            Self::Spread(pair, _) => vec![pair],
            Self::Deviation(_) => vec![Pair::Xx],
            Self::Slope | Self::Intercept => vec![Pair::Xx, Pair::Xy],
            Self::Correlation | Self::Determination => vec![Pair::Xx, Pair::Yy, Pair::Xy],
        };

        let mut moments = Vec::new();
        for pair in pairs {
            moments.extend(pair.factors());
            moments.push(Moment::Product(pair));
        }
        moments
    }

    /// Whether its result is the [`Fraction::signed_root`] of its [`Statistic::value`].
    pub(super) fn is_root(self) -> bool {
        matches!(self, Self::Deviation(_) | Self::Correlation)
    }

    /// Its exact value in a group, or for a root its square with the root's sign.
    ///
    /// DataFusion gives NULL for a sum of no records, and wherever a formula would divide by zero:
    /// by a count, by the count less one, or by a variance.
    pub(super) fn value(self, group: &Group<'_>) -> Option<Fraction> {
        match self {
            Self::Count => Some(Fraction::whole(group.count)),
            Self::Sum(moment) => (group.count > 0).then(|| (group.sum)(moment)),
            Self::Mean(moment) => group.mean(moment),
            Self::Spread(pair, divisor) => group.spread(pair, divisor),
            Self::Deviation(divisor) => group.spread(Pair::Xx, divisor),
            Self::Determination => group.determination(),
            Self::Correlation => {
                let square = group.determination()?;
                let is_negative = group.centred(Pair::Xy)?.is_negative();
                Some(if is_negative { -square } else { square })
            }
            Self::Slope => group.slope(),
            Self::Intercept => {
                let rise = &group.slope()? * &group.mean(Moment::X)?;
                Some(&group.mean(Moment::Y)? - &rise)
            }
        }
    }
}

impl Pair {
    pub(super) fn factors(self) -> [Moment; 2] {
        match self {
            Pair::Xx => [Moment::X, Moment::X],
            Pair::Yy => [Moment::Y, Moment::Y],
            Pair::Xy => [Moment::X, Moment::Y],
        }
    }
}

impl Group<'_> {
    fn mean(&self, moment: Moment) -> Option<Fraction> {
        &(self.sum)(moment) / &Fraction::whole(self.count)
    }

    /// The sum of (a − mean of a) × (b − mean of b), which is Σab − Σa × mean of b.
    fn centred(&self, pair: Pair) -> Option<Fraction> {
        let [first, second] = pair.factors();
        let correction = &(self.sum)(first) * &self.mean(second)?;
        Some(&(self.sum)(Moment::Product(pair)) - &correction)
    }

    fn spread(&self, pair: Pair, divisor: Divisor) -> Option<Fraction> {
        let divisor = match divisor {
            Divisor::One => 1,
            Divisor::Population => self.count,
            Divisor::Sample => self.count.saturating_sub(1),
        };
        &self.centred(pair)? / &Fraction::whole(divisor)
    }

    fn slope(&self) -> Option<Fraction> {
        &self.centred(Pair::Xy)? / &self.centred(Pair::Xx)?
    }

    fn determination(&self) -> Option<Fraction> {
        let shared = self.centred(Pair::Xy)?;
        let separate = &self.centred(Pair::Xx)? * &self.centred(Pair::Yy)?;
        &(&shared * &shared) / &separate
    }
}
