//! Internal to pirql: fields, words, polynomials, sharing and decoding.
