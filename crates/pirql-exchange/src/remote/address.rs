//! Where a server is, and whether two servers are in the same place.

use std::collections::HashSet;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Mutex;

use pirql_error::{Result, raise};
use pirql_math::ServerId;
use reqwest::Url;

use crate::lock::locked;

/// What `localhost` means, whatever a resolver says.
pub(super) const LOCALHOST: [IpAddr; 2] = [
    IpAddr::V4(Ipv4Addr::LOCALHOST),
    IpAddr::V6(Ipv6Addr::LOCALHOST),
];

/// A URL that shares may be sent to. It holds no credentials, so it can be shown.
pub(super) struct Address(Url);

/// A host and port, under one spelling.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Place {
    Socket(SocketAddr),
    Name(String, u16),
}

impl Address {
    pub(super) fn parse(id: ServerId, text: &str, allow_unencrypted: bool) -> Result<Self> {
        // Text that is refused may hold a password, so it is not quoted.
        let refuse = |why: &str| raise::configuration(format_args!("the URL of {id} {why}"));
        let url = Url::parse(text)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https") && url.has_host());
        let url = url.ok_or_else(|| refuse("is not valid; write it as https://HOST:PORT"))?;
        if !url.username().is_empty()
            || url.password().is_some()
            || url.query().or(url.fragment()).is_some()
        {
            return Err(refuse(
                "has a user, query or fragment; write it as https://HOST:PORT, and give a token apart",
            ));
        }
        let address = Self(url);
        if !address.is_encrypted() && !address.is_loopback() && !allow_unencrypted {
            return Err(refuse(&format!(
                "({address}) is unencrypted, and whoever sees the links to several servers sees the query; use https, \
                 or --allow-unencrypted on a network that encrypts them itself"
            )));
        }
        Ok(address)
    }

    pub(super) fn is_encrypted(&self) -> bool {
        self.0.scheme() == "https"
    }

    pub(super) fn is_loopback(&self) -> bool {
        self.known_ips()
            .is_some_and(|ips| ips.iter().all(IpAddr::is_loopback))
    }

    /// The URL of a route. A path in the address is kept, for a reverse proxy.
    pub(super) fn join(&self, route: &str) -> String {
        format!("{self}{route}")
    }

    /// Its places, as far as they are known without a resolver.
    pub(super) fn spelled_places(&self) -> HashSet<Place> {
        match self.known_ips() {
            Some(ips) => ips.into_iter().map(|ip| self.socket(ip)).collect(),
            None => [Place::Name(
                self.host().trim_end_matches('.').to_owned(),
                self.port(),
            )]
            .into(),
        }
    }

    /// Those, and what its name resolves to. Behind a proxy, a name may resolve to nothing here.
    pub(super) async fn places(&self) -> HashSet<Place> {
        let mut places = self.spelled_places();
        if self.known_ips().is_none()
            && let Ok(sockets) = tokio::net::lookup_host((self.host(), self.port())).await
        {
            places.extend(sockets.map(|socket| self.socket(socket.ip())));
        }
        places
    }

    fn known_ips(&self) -> Option<Vec<IpAddr>> {
        match self.host() {
            "localhost" => Some(LOCALHOST.to_vec()),
            host => host
                .trim_matches(['[', ']'])
                .parse::<IpAddr>()
                .ok()
                .map(|ip| vec![ip.to_canonical()]),
        }
    }

    fn socket(&self, ip: IpAddr) -> Place {
        // A connection to the unspecified address goes to loopback.
        let ip = ip.to_canonical();
        let ip = if ip.is_unspecified() {
            LOCALHOST[usize::from(ip.is_ipv6())]
        } else {
            ip
        };
        Place::Socket(SocketAddr::new(ip, self.port()))
    }

    fn host(&self) -> &str {
        self.0.host_str().unwrap_or_default()
    }

    fn port(&self) -> u16 {
        self.0.port_or_known_default().unwrap_or_default()
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.as_str().trim_end_matches('/'))
    }
}

/// The places of each server. Whoever holds one place could claim a different id under each of its names.
pub(super) struct Places(Mutex<Vec<HashSet<Place>>>);

impl Places {
    pub(super) fn new(servers: usize) -> Self {
        Self(Mutex::new((0..servers).map(|_| HashSet::new()).collect()))
    }

    /// Records a server's places, unless one is another server's. The error is the reason, said of this one.
    pub(super) fn claim(&self, id: ServerId, own: HashSet<Place>) -> Result<(), String> {
        let mut all = locked(&self.0);
        if let Some(other) =
            (0..all.len()).find(|&other| other != id.0 as usize && !all[other].is_disjoint(&own))
        {
            return Err(format!(
                "it has the address of server {other}, and the same server under two ids would see two shares; \
                 list each server once"
            ));
        }
        all[id.0 as usize] = own;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unencrypted_links_need_loopback_or_the_flag() {
        let parse = |text, allow| {
            Address::parse(ServerId(0), text, allow)
                .map(drop)
                .map_err(|error| error.to_string())
        };
        for text in [
            "http://127.0.0.2:1",
            "http://LOCALHOST",
            "http://[::1]",
            "https://a.example/pirql/",
        ] {
            assert_eq!(parse(text, false), Ok(()));
        }
        for text in [
            "http://a.example",
            "http://192.0.2.1",
            "http://localhost.example",
            "http://127.0.0.1.example",
        ] {
            assert!(
                parse(text, false)
                    .unwrap_err()
                    .contains("--allow-unencrypted")
            );
            assert_eq!(parse(text, true), Ok(()));
        }
        for text in [
            "hush.example:1",
            "ftp://hush",
            "https://me:hush@a.example",
            "https://a.example/?hush",
        ] {
            assert!(!parse(text, true).unwrap_err().contains("hush"));
        }
    }

    #[test]
    fn spellings_of_one_place_collide() {
        let collide = |urls: [&str; 2]| {
            let places = Places::new(2);
            (0..).map(ServerId).zip(urls).any(|(id, url)| {
                places
                    .claim(id, Address::parse(id, url, true).unwrap().spelled_places())
                    .is_err()
            })
        };
        assert!(collide([
            "https://A.example",
            "https://a.example.:443/other"
        ]));
        for other in [
            "localhost:1",
            "127.1:1",
            "0x7f000001:1",
            "[::ffff:127.0.0.1]:1",
            "0.0.0.0:1",
        ] {
            assert!(
                collide(["http://127.0.0.1:1", &format!("http://{other}")]),
                "{other}"
            );
        }
        assert!(!collide(["http://127.0.0.1:1", "http://127.0.0.1:2"]));
    }
}
