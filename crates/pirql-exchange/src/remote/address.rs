//! A server's URL, and the hosts and ports that it stands for.

use std::collections::HashSet;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use pirql_error::{Error, Result, raise};
use pirql_math::ServerId;
use reqwest::Url;

/// What `localhost` means, whatever a resolver says.
pub(super) const LOCALHOST: [IpAddr; 2] = [
    IpAddr::V4(Ipv4Addr::LOCALHOST),
    IpAddr::V6(Ipv6Addr::LOCALHOST),
];

/// A URL that shares may be sent to. It holds no credentials, so it can be shown.
pub(super) struct Address(Url);

/// A host and port, in a form that is equal for all spellings of them.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Place {
    Socket(SocketAddr),
    Name(String, u16),
}

impl Address {
    /// Checks the URL that is given for server `id`.
    pub(super) fn parse(id: ServerId, text: &str, allow_unencrypted: bool) -> Result<Self> {
        let url = match Url::parse(text) {
            Ok(url) if matches!(url.scheme(), "http" | "https") && url.has_host() => url,
            _ => return Err(bad_url(id, "is not valid; write it as https://HOST:PORT")),
        };

        let has_user = !url.username().is_empty() || url.password().is_some();
        if has_user || url.query().is_some() || url.fragment().is_some() {
            let why = "has a user, query or fragment; write it as https://HOST:PORT, and give a \
                       token apart";
            return Err(bad_url(id, why));
        }

        let address = Self(url);
        if !address.is_encrypted() && !address.is_loopback() && !allow_unencrypted {
            let why = format!(
                "({address}) is unencrypted, and whoever sees the links to several servers sees \
                 the query; use https, or --allow-unencrypted on a network that encrypts them \
                 itself"
            );
            return Err(bad_url(id, why));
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

    /// The server's places, as far as they can be known without resolving a name.
    pub(super) fn spelled_places(&self) -> HashSet<Place> {
        if let Some(ips) = self.known_ips() {
            return ips.into_iter().map(|ip| self.place_at(ip)).collect();
        }
        let name = self.host().trim_end_matches('.').to_owned();
        HashSet::from([Place::Name(name, self.port())])
    }

    /// The server's spelled places, and those that its name resolves to.
    ///
    /// A name that does not resolve is no error, since a proxy may be able to resolve it.
    pub(super) async fn resolved_places(&self) -> HashSet<Place> {
        let mut places = self.spelled_places();
        if self.known_ips().is_none()
            && let Ok(sockets) = tokio::net::lookup_host((self.host(), self.port())).await
        {
            for socket in sockets {
                places.insert(self.place_at(socket.ip()));
            }
        }
        places
    }

    /// The host's IP addresses, if it is `localhost` or is written as an IP address.
    fn known_ips(&self) -> Option<Vec<IpAddr>> {
        if self.host() == "localhost" {
            return Some(LOCALHOST.to_vec());
        }
        let ip: IpAddr = self.host().trim_matches(['[', ']']).parse().ok()?;
        Some(vec![ip.to_canonical()])
    }

    /// The place that this URL's port has at an IP address.
    fn place_at(&self, ip: IpAddr) -> Place {
        // A connection to the unspecified address goes to loopback.
        let ip = match ip.to_canonical() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => IpAddr::V4(Ipv4Addr::LOCALHOST),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => IpAddr::V6(Ipv6Addr::LOCALHOST),
            other => other,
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

/// The error for a server's URL. It does not quote the URL, which may hold a password.
fn bad_url(id: ServerId, why: impl fmt::Display) -> Error {
    raise::configuration(format_args!("the URL of {id} {why}"))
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
}
