//! Says what kind a private key is, to explain why TLS cannot use it.
//!
//! The TLS library gives one error for every key that it cannot sign with. But a key names its
//! algorithm and its curve by object identifiers, which are easy to find in its bytes.

use rustls::pki_types::PrivateKeyDer;

/// A kind of key that can be told by an object identifier.
struct Kind {
    /// The start of the identifier in DER: the tag 6, a length, and the identifier's own bytes.
    identifier: &'static [u8],
    /// What a key of this kind is, given that it cannot be used.
    description: &'static str,
}

const UNUSABLE_RSA: &str = "an RSA key of another size, or with a public exponent below 65537";

/// The first kind that matches is the key's, so each curve comes before elliptic curves at large.
const KINDS: [Kind; 14] = [
    Kind {
        identifier: b"\x06\x05\x2b\x81\x04\x00\x23",
        description: "an ECDSA key on the curve P-521",
    },
    Kind {
        identifier: b"\x06\x05\x2b\x81\x04\x00\x21",
        description: "an ECDSA key on the curve P-224",
    },
    Kind {
        identifier: b"\x06\x05\x2b\x81\x04\x00\x0a",
        description: "an ECDSA key on the curve secp256k1",
    },
    Kind {
        identifier: b"\x06\x09\x2b\x24\x03\x03\x02\x08\x01\x01",
        description: "an ECDSA key on a Brainpool curve",
    },
    Kind {
        identifier: b"\x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07",
        description: "a P-256 key whose public point is missing, compressed or wrong",
    },
    Kind {
        identifier: b"\x06\x05\x2b\x81\x04\x00\x22",
        description: "a P-384 key whose public point is missing, compressed or wrong",
    },
    // Only a curve that is spelled out names the type of its field.
    Kind {
        identifier: b"\x06\x07\x2a\x86\x48\xce\x3d\x01",
        description: "an ECDSA key that gives its curve's parameters instead of its name",
    },
    Kind {
        identifier: b"\x06\x07\x2a\x86\x48\xce\x3d\x02\x01",
        description: OTHER_CURVE,
    },
    Kind {
        identifier: b"\x06\x03\x2b\x65\x71",
        description: "an Ed448 key",
    },
    Kind {
        identifier: b"\x06\x03\x2b\x65\x6e",
        description: "an X25519 key, which cannot sign",
    },
    Kind {
        identifier: b"\x06\x03\x2b\x65\x6f",
        description: "an X448 key, which cannot sign",
    },
    Kind {
        identifier: b"\x06\x07\x2a\x86\x48\xce\x38\x04\x01",
        description: DSA,
    },
    Kind {
        identifier: b"\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01\x0a",
        description: "an RSA key that is restricted to PSS",
    },
    Kind {
        identifier: b"\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01\x01",
        description: UNUSABLE_RSA,
    },
];

const OTHER_CURVE: &str = "an ECDSA key on another curve";

pub(super) const DSA: &str = "a DSA key";

/// Describes a key that the TLS library has refused. The text is fixed, so it cannot quote the key.
pub(super) fn describe_unusable(key: &PrivateKeyDer<'_>) -> &'static str {
    // A key in the PKCS #1 format is always an RSA key, and holds no identifier.
    if matches!(key, PrivateKeyDer::Pkcs1(_)) {
        return UNUSABLE_RSA;
    }

    for kind in &KINDS {
        if contains(key.secret_der(), kind.identifier) {
            return kind.description;
        }
    }

    match key {
        PrivateKeyDer::Sec1(_) => OTHER_CURVE,
        _ => "a damaged key, or one of an unknown kind",
    }
}

/// Whether `part` occurs in `bytes`.
pub(super) fn contains(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}
