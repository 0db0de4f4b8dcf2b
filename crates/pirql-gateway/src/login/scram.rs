//! SCRAM-SHA-256, by which a client proves that it has the password without sending it.

use pgwire::api::auth::sasl::scram::{
    SCRAM_ITERATIONS, ScramSecret, ScramServerAuth, gen_salted_password,
};
use pgwire::api::auth::sasl::{SCRAM_SHA_256_METHOD, SCRAM_SHA_256_PLUS_METHOD};
use pgwire::error::PgWireError;
use pgwire::messages::startup::{Authentication, PasswordMessageFamily};
use pgwire::messages::{PgWireBackendMessage as Backend, PgWireFrontendMessage as Frontend};

use super::password::Password;
use crate::failure::{Failure, Result, code};
use crate::wire::{Received, Wire};

/// Checks clients' proofs.
pub(super) struct Scram {
    server: ScramServerAuth,
    salt: Vec<u8>,
    salted_password: Vec<u8>,
}

impl Scram {
    /// With a certificate, in PEM, clients can also bind their proofs to the TLS session.
    pub(super) fn new(password: &Password, certificate: Option<&[u8]>) -> Self {
        let mut server = ScramServerAuth::new();
        if let Some(certificate) = certificate {
            // Binding is not defined for every kind of signature, and is then not offered.
            _ = server.configure_certificate(certificate);
        }
        let salt = rand::random::<[u8; 16]>().to_vec();
        Self {
            server,
            salted_password: gen_salted_password(password.reveal(), &salt, SCRAM_ITERATIONS),
            salt,
        }
    }

    /// Asks for the proof, and fails unless it is right.
    pub(super) async fn check(&self, wire: &mut Wire) -> Result<()> {
        let mut methods = vec![SCRAM_SHA_256_METHOD.to_owned()];
        if self.server.supports_channel_binding() {
            methods.insert(0, SCRAM_SHA_256_PLUS_METHOD.to_owned());
        }
        let first = ask(wire, Authentication::SASL(methods.clone())).await?;
        let first = first.into_sasl_initial_response().map_err(refusal)?;
        if !methods.contains(&first.auth_method) {
            return Err(Failure::protocol(
                "the gateway takes only SCRAM-SHA-256; use a driver that has it",
            ));
        }

        let secret = ScramSecret::verifier_from_salted_password(
            self.salt.clone(),
            self.salted_password.clone(),
            SCRAM_ITERATIONS,
        );
        let (challenge, verifier) = self
            .server
            .on_client_first_message_with_secret(&first.data.unwrap_or_default(), secret)
            .map_err(refusal)?;
        let proof = ask(wire, Authentication::SASLContinue(challenge.into())).await?;
        let proof = proof.into_sasl_response().map_err(refusal)?;
        let signature = verifier
            .on_client_final_message(&proof.data)
            .map_err(refusal)?;

        wire.send(Backend::Authentication(Authentication::SASLFinal(
            signature.into(),
        )));
        wire.send(Backend::Authentication(Authentication::Ok));
        Ok(())
    }
}

/// Sends one step of the exchange, and waits for the client's next.
async fn ask(wire: &mut Wire, step: Authentication) -> Result<PasswordMessageFamily> {
    wire.send(Backend::Authentication(step));
    wire.flush().await;
    match wire.receive().await? {
        Received::Message(Frontend::PasswordMessageFamily(reply)) => Ok(reply),
        _ => Err(Failure::protocol(
            "expected a proof of the password, by SCRAM-SHA-256",
        )),
    }
}

fn refusal(error: PgWireError) -> Failure {
    match error {
        // Tools look for the first three words, to know that they should ask for a password again.
        PgWireError::InvalidPassword(_) => Failure::new(
            code::INVALID_PASSWORD,
            "password authentication failed; give the password that the gateway printed, or the \
             one in its --password-file",
        ),
        other => Failure::protocol(other),
    }
}
