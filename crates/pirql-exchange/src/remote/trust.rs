//! Which version to believe, given the versions that each server names.
//!
//! Up to `privacy` servers may lie. So whatever more than `privacy` servers say, at least one
//! honest server says too.

use std::cmp::Reverse;

use pirql_protocol::Digest;
use pirql_protocol::http::Version;

use super::newer::NewerVersion;

/// For each server, the versions that it names, newest first. A server that is down names none.
pub(super) struct Claims(pub(super) Vec<Vec<Version>>);

/// The client's rule for believing servers.
#[derive(Clone, Copy)]
pub(super) struct Trust {
    /// How many servers may be lying.
    pub(super) privacy: u32,
    /// The only version to use, whoever names it, if the user chose one.
    pub(super) pinned: Option<Digest>,
}

impl Trust {
    /// How many servers must name a version before the client uses it.
    pub(super) fn names_needed(self) -> usize {
        match self.pinned {
            Some(_) => 1,
            None => self.privacy as usize + 1,
        }
    }

    /// The version to start on: of those that enough servers name, the one that most servers name.
    /// A tie goes to the version that the servers call newer.
    pub(super) fn best(self, claims: &Claims) -> Option<Version> {
        let mut trusted = self.candidates(claims);
        trusted.retain(|&version| claims.names(version) >= self.names_needed());
        trusted
            .into_iter()
            .max_by_key(|&version| (claims.names(version), Reverse(claims.age(version))))
    }

    /// Whether some usable version is named by so many servers that one of them is honest.
    pub(super) fn is_settled(self, claims: &Claims) -> bool {
        let mut candidates = self.candidates(claims).into_iter();
        candidates.any(|version| claims.names(version) > self.privacy as usize)
    }

    /// The newest version that so many servers prefer to `current` that the client should move.
    ///
    /// Two conditions set how many that is. All but `spare` servers must have the version, so that
    /// every plan gets enough answers. And any two sets of that many servers must share an honest
    /// one, so that liars cannot move a client back and forth.
    pub(super) fn successor(self, claims: &Claims, current: Digest, spare: u32) -> Option<Version> {
        let servers = claims.0.len();
        let for_every_plan = servers - spare as usize;
        let for_an_honest_overlap = (servers + self.privacy as usize) / 2 + 1;
        let needed = for_every_plan.max(for_an_honest_overlap);

        let mut preferred = self.candidates(claims);
        preferred.retain(|&version| claims.preferences(version, current) >= needed);
        preferred
            .into_iter()
            .min_by_key(|&version| claims.age(version))
    }

    /// Whether all but `privacy` servers call `current` their newest version. The others are then
    /// too few to move the client, or to make it warn.
    pub(super) fn is_still_newest(self, claims: &Claims, current: Digest) -> bool {
        let newest = claims.0.iter().filter_map(|named| named.first());
        let agreeing = newest.filter(|version| version.digest == current).count();
        agreeing + self.privacy as usize >= claims.0.len()
    }

    /// Reports a newer version than `current`, if more than `privacy` servers may have one.
    ///
    /// Versions carry no date. A server that lists `current` after another version says that it has
    /// a newer one. A server that does not list `current` may be ahead or behind. It counts too,
    /// unless an honest server must be among those that call its version older.
    pub(super) fn newer_version(self, claims: &Claims, current: Digest) -> Option<NewerVersion> {
        let privacy = self.privacy as usize;
        let mut servers = Vec::new();
        let mut surely_ahead = 0;
        for (id, named) in (0..).zip(&claims.0) {
            let Some(newest) = named.first() else {
                continue;
            };
            if newest.digest == current {
                continue;
            }

            if lists(named, current) {
                surely_ahead += 1;
                servers.push(id);
            } else if claims.call_older(newest.digest, current) <= privacy {
                servers.push(id);
            }
        }

        if servers.len() <= privacy {
            return None;
        }
        Some(NewerVersion {
            digest_in_use: current.to_string(),
            servers,
            is_certain: surely_ahead > privacy,
        })
    }

    /// The versions that any server names, unless another is pinned. A version may come repeatedly.
    fn candidates(self, claims: &Claims) -> Vec<Version> {
        let mut versions = claims.0.concat();
        if let Some(pinned) = self.pinned {
            versions.retain(|version| version.digest == pinned);
        }
        versions
    }
}

impl Claims {
    /// How many servers name any version.
    pub(super) fn servers_heard(&self) -> usize {
        self.0.iter().filter(|named| !named.is_empty()).count()
    }

    /// Whether some server is up, and does not name the version with this digest.
    pub(super) fn any_lacks(&self, digest: Digest) -> bool {
        let mut servers = self.0.iter();
        servers.any(|named| !named.is_empty() && !lists(named, digest))
    }

    /// How many servers name this version. A server counts once, however often it repeats it.
    fn names(&self, version: Version) -> usize {
        let servers = self.0.iter();
        servers.filter(|named| named.contains(&version)).count()
    }

    /// The sum of a version's places in the servers' lists. It is 0 if all of them call it newest.
    fn age(&self, version: Version) -> usize {
        let mut age = 0;
        for named in &self.0 {
            if let Some(place) = named.iter().position(|&other| other == version) {
                age += place;
            }
        }
        age
    }

    /// How many servers list the version `old` somewhere after the version `new`.
    fn call_older(&self, old: Digest, new: Digest) -> usize {
        let mut count = 0;
        for named in &self.0 {
            let mut from_new = named.iter().skip_while(|version| version.digest != new);
            if from_new.any(|version| version.digest == old) {
                count += 1;
            }
        }
        count
    }

    /// How many servers list this version before `current`, or list it and not `current`.
    fn preferences(&self, version: Version, current: Digest) -> usize {
        let mut count = 0;
        for named in &self.0 {
            let mut before_current = named.iter().take_while(|other| other.digest != current);
            if before_current.any(|&other| other == version) {
                count += 1;
            }
        }
        count
    }
}

/// Whether one server's list has the version with this digest.
pub(super) fn lists(named: &[Version], digest: Digest) -> bool {
    named.iter().any(|version| version.digest == digest)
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

    /// Each word stands for a server's list, and each letter for a version.
    fn named(servers: &str) -> Claims {
        let words = servers.split(' ');
        Claims(
            words
                .map(|word| word.bytes().map(version).collect())
                .collect(),
        )
    }

    fn step(servers: &str, from: u8, spare: u32) -> Option<Version> {
        TRUST.successor(&named(servers), version(from).digest, spare)
    }

    /// Whether one more server can say anything that moves a client away from version `from`.
    fn a_liar_can_move(honest: &str, from: u8, spare: u32) -> bool {
        let mut lies = ["a", "b", "ab", "ba"].into_iter();
        lies.any(|lie| step(&format!("{honest} {lie}"), from, spare).is_some())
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

    /// The servers that a client on version `a` warns of, and whether it is certain.
    fn warning(servers: &str) -> Option<(Vec<u32>, bool)> {
        let newer = TRUST.newer_version(&named(servers), version(b'a').digest)?;
        Some((newer.servers, newer.is_certain))
    }

    #[test]
    fn a_warning_needs_more_servers_ahead_than_there_are_liars() {
        assert_eq!(warning("ba a a"), None);
        assert_eq!(warning("x a  "), None);
        assert_eq!(warning("ba a ba"), Some((vec![0, 2], true)));
        assert_eq!(warning("cba ba a"), Some((vec![0, 1], true)));

        // Once their grace is over, updated servers look like stale ones, unless others tell.
        assert_eq!(warning("b b a a a"), Some((vec![0, 1], false)));
        assert_eq!(warning("b b ab ab a"), None);
        assert_eq!(warning("b b ab a a"), Some((vec![0, 1], false)));
    }

    #[test]
    fn no_claim_of_one_liar_leads_both_forward_and_back() {
        assert_eq!(step("ba ba a a", b'a', 1), None);
        assert_eq!(step("ba ba ba a", b'a', 1), Some(version(b'b')));
        for honest in ["a a a", "ba a a", "ba ba a", "b ba ba"] {
            for spare in [1, 2] {
                let forward = a_liar_can_move(honest, b'a', spare);
                let back = a_liar_can_move(honest, b'b', spare);
                assert!(!(forward && back), "{honest}");
            }
        }
    }
}
