//! Which version to believe, given what each server names, newest first.

use std::cmp::Reverse;

use pirql_protocol::Digest;
use pirql_protocol::http::Version;

#[derive(Clone, Copy)]
pub(super) struct Trust {
    /// How many servers may be lying.
    pub(super) privacy: u32,
    /// The only version to use, whoever names it.
    pub(super) pinned: Option<Digest>,
}

impl Trust {
    /// The trusted version that most servers answer, and of those the one that they call newest.
    pub(super) fn best(self, named: &[Vec<Version>]) -> Option<Version> {
        let least = if self.pinned.is_some() {
            1
        } else {
            self.privacy as usize + 1
        };
        let trusted = self
            .candidates(named)
            .filter(|version| ranks(named, version).count() >= least);
        trusted.max_by_key(|version| {
            (
                ranks(named, version).count(),
                Reverse(ranks(named, version).sum::<usize>()),
            )
        })
    }

    /// Whether some honest server is among those that name one version.
    pub(super) fn is_settled(self, named: &[Vec<Version>]) -> bool {
        self.candidates(named)
            .any(|version| ranks(named, &version).count() > self.privacy as usize)
    }

    /// A version to leave a working one for.
    ///
    /// All but `spare` servers must put it first, so that every plan has enough answers. And any two such sets of
    /// servers must share an honest one, so that liars cannot move a client back and forth.
    pub(super) fn successor(
        self,
        named: &[Vec<Version>],
        current: Digest,
        spare: u32,
    ) -> Option<Version> {
        let least =
            (named.len() - spare as usize).max((named.len() + self.privacy as usize) / 2 + 1);
        let prefers = |own: &[Version], version: &Version| {
            own.iter()
                .take_while(|each| each.digest != current)
                .any(|each| each == version)
        };
        let preferred =
            |version: &Version| named.iter().filter(|own| prefers(own, version)).count() >= least;
        self.candidates(named)
            .filter(preferred)
            .min_by_key(|version| ranks(named, version).sum::<usize>())
    }

    fn candidates(self, named: &[Vec<Version>]) -> impl Iterator<Item = Version> {
        named
            .iter()
            .flatten()
            .copied()
            .filter(move |each| self.pinned.is_none_or(|digest| each.digest == digest))
    }
}

/// Its place in the list of each server that names it. A server counts once, however often it does.
fn ranks(named: &[Vec<Version>], version: &Version) -> impl Iterator<Item = usize> {
    named
        .iter()
        .filter_map(move |own| own.iter().position(|each| each == version))
}

#[cfg(test)]
mod tests {
    use super::*;

    const TRUST: Trust = Trust {
        privacy: 1,
        pinned: None,
    };

    fn version(letter: u8) -> Version {
        Version {
            digest: Digest::of(&[letter]),
            catalog_bytes: 1,
        }
    }

    /// A word a server, and a letter a version.
    fn named(servers: &str) -> Vec<Vec<Version>> {
        servers
            .split(' ')
            .map(|own| own.bytes().map(version).collect())
            .collect()
    }

    #[test]
    fn a_version_needs_more_names_than_there_are_liars() {
        assert_eq!(TRUST.best(&named("xxx a b ")), None);
        assert_eq!(TRUST.best(&named("x a a ")), Some(version(b'a')));
        assert_eq!(
            Trust {
                privacy: 2,
                ..TRUST
            }
            .best(&named("x x a a")),
            None
        );
        let pinned = Trust {
            pinned: Some(version(b'a').digest),
            ..TRUST
        };
        assert_eq!(pinned.best(&named("x x x a")), Some(version(b'a')));
        assert_eq!(
            pinned.successor(&named("ba ba ba ba"), version(b'a').digest, 1),
            None
        );
    }

    #[test]
    fn the_best_version_is_the_most_served_and_then_the_newest() {
        assert_eq!(TRUST.best(&named("ba ba a a")), Some(version(b'a')));
        assert_eq!(TRUST.best(&named("ba ba ba ab")), Some(version(b'b')));
    }

    #[test]
    fn no_claim_of_one_liar_leads_both_forward_and_back() {
        let step = |servers: &str, from: u8, spare| {
            TRUST.successor(&named(servers), version(from).digest, spare)
        };
        assert_eq!(step("ba ba a a", b'a', 1), None);
        assert_eq!(step("ba ba ba a", b'a', 1), Some(version(b'b')));
        for (honest, spare) in ["a a a", "ba a a", "ba ba a", "b ba ba"]
            .into_iter()
            .flat_map(|all| [(all, 1), (all, 2)])
        {
            let moves = |from| {
                ["a", "b", "ab", "ba"]
                    .iter()
                    .any(|lie| step(&format!("{honest} {lie}"), from, spare).is_some())
            };
            assert!(!(moves(b'a') && moves(b'b')), "{honest}");
        }
    }
}
