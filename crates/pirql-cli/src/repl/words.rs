//! The SQL words that the shell colours and offers. The parser knows a thousand, most
//! of which cannot run here.

pub(super) const KEYWORDS: &str = "\
    all and as asc between bigint boolean by case cast create cross cube current_date current_timestamp \
    date decimal desc describe distinct double drop else end escape except exists explain extract \
    false fetch filter first from full group grouping having ilike in inner integer intersect \
    interval is join last left like limit not null nulls offset on or order outer over partition \
    qualify reset right rollup select set sets show table tables temp text then timestamp true union using \
    values varchar view when where with";

pub(super) const FUNCTIONS: &str = "\
    abs approx_distinct avg bool_and bool_or ceil coalesce concat corr count date_bin date_part \
    date_trunc dense_rank ends_with floor greatest lag lead least length ln log lower max mean \
    median min nullif percentile_cont power rank regexp_like replace round row_number split_part \
    sqrt starts_with stddev stddev_pop substr sum to_char trim upper var_pop var_samp";

pub(super) fn is_keyword(word: &str) -> bool {
    KEYWORDS
        .split(' ')
        .any(|keyword| keyword.eq_ignore_ascii_case(word))
}

pub(super) fn is_function(word: &str) -> bool {
    FUNCTIONS
        .split(' ')
        .any(|function| function.eq_ignore_ascii_case(word))
}
