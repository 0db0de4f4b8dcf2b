//! Refuses two servers that are in the same place.
//!
//! Whoever holds one host and port could claim a different id under each of its names, and would
//! then see two shares of every query.

use std::collections::HashSet;
use std::sync::Mutex;

use pirql_math::ServerId;

use super::address::Place;
use crate::lock::locked;

/// The places that each server is known to be in, by the server's id.
pub(super) struct Places(Mutex<Vec<HashSet<Place>>>);

impl Places {
    pub(super) fn new(servers: usize) -> Self {
        Self(Mutex::new((0..servers).map(|_| HashSet::new()).collect()))
    }

    /// Records a server's places. If one is another server's, returns the reason for a fault.
    pub(super) fn claim(&self, id: ServerId, own: HashSet<Place>) -> Result<(), String> {
        let claimant = id.0 as usize;
        let mut all = locked(&self.0);
        for (other, taken) in all.iter().enumerate() {
            if other != claimant && !taken.is_disjoint(&own) {
                return Err(format!(
                    "it has the address of server {other}, and the same server under two ids would \
                     see two shares; list each server once"
                ));
            }
        }

        all[claimant] = own;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::remote::address::Address;

    fn collide(one: &str, other: &str) -> bool {
        let one = Address::parse(ServerId(0), one, true).unwrap();
        let other = Address::parse(ServerId(1), other, true).unwrap();

        let places = Places::new(2);
        places.claim(ServerId(0), one.spelled_places()).unwrap();
        places.claim(ServerId(1), other.spelled_places()).is_err()
    }

    #[test]
    fn spellings_of_one_place_collide() {
        assert!(collide("https://A.example", "https://a.example.:443/other"));
        for other in [
            "http://localhost:1",
            "http://127.1:1",
            "http://0x7f000001:1",
            "http://[::ffff:127.0.0.1]:1",
            "http://0.0.0.0:1",
        ] {
            assert!(collide("http://127.0.0.1:1", other), "{other}");
        }
        assert!(!collide("http://127.0.0.1:1", "http://127.0.0.1:2"));
    }
}
