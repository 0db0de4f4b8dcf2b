//! Which URLs can name a worker.

use url::{Host, Url};

/// Parses a worker's URL. An error completes a sentence about the flag.
pub(super) fn parse(text: &str) -> Result<Url, &'static str> {
    const NOT_PLAIN: &str = "is not a plain address; write it as https://HOST:PORT";

    let url = Url::parse(text).map_err(|_| NOT_PLAIN)?;
    let is_plain = matches!(url.scheme(), "http" | "https")
        && url.username().is_empty()
        && url.password().is_none()
        && url.path() == "/"
        && url.query().is_none()
        && url.fragment().is_none();
    if !is_plain {
        return Err(NOT_PLAIN);
    }

    let is_loopback = match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        Some(Host::Domain(name)) => name == "localhost",
        None => false,
    };
    if url.scheme() == "http" && !is_loopback {
        return Err(
            "is unencrypted beyond loopback, and its link would carry shares and the \
                    token; use https://",
        );
    }
    Ok(url)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_may_be_unencrypted() {
        for text in [
            "http://127.0.0.2:1",
            "http://[::1]:1",
            "http://LOCALHOST:1",
            "https://w:1/",
        ] {
            assert!(parse(text).is_ok(), "{text}");
        }
        for text in [
            "http://10.0.0.1:1",
            "http://localhost.example:1",
            "http://0.0.0.0:1",
        ] {
            assert!(parse(text).unwrap_err().contains("unencrypted"), "{text}");
        }
    }

    #[test]
    fn anything_beside_the_host_and_port_is_refused() {
        for text in [
            "w:1",
            "",
            "grpc://w:1",
            "https://u:p@w:1",
            "https://w:1/a",
            "https://w?a",
        ] {
            assert!(parse(text).unwrap_err().contains("plain address"), "{text}");
        }
    }
}
