//! Sets up object_store for each provider, from the environment. Nothing here sends a request.
//!
//! Given no credentials, object_store asks the cloud's metadata address for the machine's own.
//! Outside that cloud this gives a long wait and an obscure error, so pirql allows it only if
//! `PIRQL_INSTANCE_CREDENTIALS` is set to true.

use std::path::Path;
use std::sync::Arc;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::http::HttpBuilder;
use object_store::{ObjectStore, RetryConfig};
use url::Url;

use crate::environment::{Environment, is_true};
use crate::error::{Result, StorageError};
use crate::location::{Location, Provider};
use crate::network::Connector;

const SIGNED: Connector = Connector {
    follows_redirects: false,
};

/// A client of one bucket or web server.
pub(crate) struct Connection {
    pub(crate) objects: Arc<dyn ObjectStore>,
    /// The endpoint or account, which tells apart buckets that have one name.
    pub(crate) service: String,
}

pub(crate) fn connect(
    location: &Location,
    environment: &Environment,
    retry: RetryConfig,
) -> Result<Connection> {
    let setup = Setup {
        location,
        environment,
        retry,
    };
    match location.provider {
        Provider::S3 => setup.s3(),
        Provider::Google => setup.google(),
        Provider::Azure => setup.azure(),
        Provider::Web => setup.web(),
    }
}

struct Setup<'a> {
    location: &'a Location,
    environment: &'a Environment,
    retry: RetryConfig,
}

impl Setup<'_> {
    fn s3(&self) -> Result<Connection> {
        use AmazonS3ConfigKey as Name;

        let mut builder = AmazonS3Builder::new();
        for (name, value) in self.environment.options("AWS_") {
            builder = builder.with_config(name, value);
        }
        let get = |name: Name| builder.get_config_value(&name);
        let has = |name: Name| get(name).is_some();
        self.require_credentials(
            has(Name::AccessKeyId)
                || has(Name::SecretAccessKey)
                || (has(Name::WebIdentityTokenFile) && has(Name::RoleArn))
                || has(Name::ContainerCredentialsRelativeUri)
                || (has(Name::ContainerCredentialsFullUri)
                    && has(Name::ContainerAuthorizationTokenFile))
                || is_on(get(Name::SkipSignature)),
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_SKIP_SIGNATURE=true for a public \
             bucket",
        )?;
        self.check_headers([get(Name::AccessKeyId), get(Name::Token)])?;
        self.check_name(get(Name::Region))?;
        let service = self.endpoint(get(Name::S3Endpoint).or(get(Name::Endpoint)))?;

        let builder = builder
            .with_bucket_name(self.location.bucket())
            .with_http_connector(SIGNED)
            .with_retry(self.retry.clone());
        self.connection(builder.build(), service)
    }

    fn google(&self) -> Result<Connection> {
        use GoogleConfigKey as Name;

        let mut builder = GoogleCloudStorageBuilder::new();
        for (name, value) in self.environment.options("GOOGLE_") {
            builder = builder.with_config(name, value);
        }
        let get = |name: Name| builder.get_config_value(&name);
        let has = |name: Name| get(name).is_some();
        self.require_credentials(
            has(Name::ServiceAccount)
                || has(Name::ServiceAccountKey)
                || has(Name::ApplicationCredentials)
                || has(Name::BearerToken)
                || is_on(get(Name::SkipSignature))
                || self.has_gcloud_login(),
            "GOOGLE_APPLICATION_CREDENTIALS, GOOGLE_SKIP_SIGNATURE=true for a public bucket",
        )?;
        self.check_headers([get(Name::BearerToken)])?;
        let service = self.endpoint(get(Name::BaseUrl))?;

        let builder = builder
            .with_bucket_name(self.location.bucket())
            .with_http_connector(SIGNED)
            .with_retry(self.retry.clone());
        self.connection(builder.build(), service)
    }

    fn azure(&self) -> Result<Connection> {
        use AzureConfigKey as Name;

        let mut builder = MicrosoftAzureBuilder::new();
        if let Some(endpoint) = self.environment.get("IDENTITY_ENDPOINT") {
            builder = builder.with_msi_endpoint(endpoint);
        }
        for (name, value) in self.environment.options("AZURE_") {
            builder = builder.with_config(name, value);
        }
        let get = |name: Name| builder.get_config_value(&name);
        let has = |name: Name| get(name).is_some();
        let has_application = has(Name::ClientId) && has(Name::AuthorityId);
        self.require_credentials(
            has(Name::AccessKey)
                || has(Name::SasKey)
                || has(Name::Token)
                || (has_application && (has(Name::ClientSecret) || has(Name::FederatedTokenFile)))
                || has(Name::MsiEndpoint)
                || is_on(get(Name::UseAzureCli))
                || is_on(get(Name::UseEmulator))
                || is_on(get(Name::SkipSignature)),
            "AZURE_STORAGE_ACCOUNT_NAME and AZURE_STORAGE_ACCOUNT_KEY, AZURE_SKIP_SIGNATURE=true \
             for a public container",
        )?;
        if !has(Name::AccountName) && !is_on(get(Name::UseEmulator)) {
            return Err(self.unusable("it has no account; set AZURE_STORAGE_ACCOUNT_NAME"));
        }
        self.check_headers([get(Name::Token)])?;
        self.check_name(get(Name::AccountName))?;
        let account = get(Name::AccountName).unwrap_or_default();
        let service = format!("{} {account}", self.endpoint(get(Name::Endpoint))?);

        let builder = builder
            .with_container_name(self.location.bucket())
            .with_http_connector(SIGNED)
            .with_retry(self.retry.clone());
        self.connection(builder.build(), service)
    }

    fn web(&self) -> Result<Connection> {
        let connector = Connector {
            follows_redirects: true,
        };
        let builder = HttpBuilder::new()
            .with_url(&self.location.root)
            .with_http_connector(connector)
            .with_retry(self.retry.clone());
        self.connection(builder.build(), String::new())
    }

    /// Whether `gcloud auth application-default login` has left its file where object_store looks.
    fn has_gcloud_login(&self) -> bool {
        let (variable, folder) = if cfg!(windows) {
            ("APPDATA", "gcloud")
        } else {
            ("HOME", ".config/gcloud")
        };
        self.environment.get(variable).is_some_and(|home| {
            let folder = Path::new(home).join(folder);
            folder.join("application_default_credentials.json").exists()
        })
    }

    fn require_credentials(&self, are_given: bool, variables: &'static str) -> Result<()> {
        if are_given || self.environment.allows_instance_credentials() {
            return Ok(());
        }
        Err(StorageError::NoCredentials {
            url: self.location.to_string(),
            variables,
        })
    }

    /// Refuses the values that cannot be sent in a header, on which object_store would panic.
    fn check_headers(&self, values: impl IntoIterator<Item = Option<String>>) -> Result<()> {
        let mut values = values.into_iter().flatten();
        if values.all(|value| value.bytes().all(|byte| byte.is_ascii_graphic())) {
            return Ok(());
        }
        Err(self.unusable("a credential has a space or a stray character in it; copy it again"))
    }

    /// Refuses a region or an account that cannot be part of a host's name.
    fn check_name(&self, name: Option<String>) -> Result<()> {
        let name = name.unwrap_or_default();
        let is_plain = |own: char| own.is_ascii_alphanumeric() || "-._".contains(own);
        if name.chars().all(is_plain) {
            return Ok(());
        }
        Err(self.unusable(format_args!(
            "{name:?} is not the name of a region or an account; correct its variable"
        )))
    }

    /// Checks the endpoint that was given, and returns it. With none, it returns the empty text,
    /// which stands for the provider's own.
    fn endpoint(&self, given: Option<String>) -> Result<String> {
        let Some(endpoint) = given else {
            return Ok(String::new());
        };
        let is_web = |url: Url| ["http", "https"].contains(&url.scheme());
        if Url::parse(&endpoint).is_ok_and(is_web) && endpoint.parse::<http::Uri>().is_ok() {
            return Ok(endpoint);
        }
        Err(self.unusable("its endpoint is not a URL; write one such as https://store.example.org"))
    }

    fn connection(
        &self,
        built: object_store::Result<impl ObjectStore>,
        service: String,
    ) -> Result<Connection> {
        let objects = built
            .map_err(|cause| self.unusable(format_args!("{cause}; check the store's variables")))?;
        Ok(Connection {
            objects: Arc::new(objects),
            service,
        })
    }

    fn unusable(&self, cause: impl ToString) -> StorageError {
        StorageError::Unusable {
            url: self.location.to_string(),
            cause: cause.to_string(),
        }
    }
}

fn is_on(value: Option<String>) -> bool {
    value.is_some_and(|value| is_true(&value))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sets up a client from variables written as `A=1,B=2`. It is never used.
    fn set_up(url: &str, variables: &str) -> Result<Connection> {
        let pairs = variables.split(',').filter_map(|own| own.split_once('='));
        let environment = Environment::new(pairs.map(|(name, value)| (name.into(), value.into())));
        let location = Location::of(Path::new(url)).unwrap().unwrap();
        connect(&location, &environment, RetryConfig::default())
    }

    #[test]
    fn without_whole_credentials_no_client_is_made() {
        for (url, variables) in [
            ("s3://bucket", ""),
            (
                "s3://bucket",
                "AWS_ACCESS_KEY_ID= ,AWS_SKIP_SIGNATURE=false",
            ),
            ("s3://bucket", "AWS_ROLE_ARN=a,PIRQL_INSTANCE_CREDENTIALS=0"),
            ("gs://bucket", "AWS_ACCESS_KEY_ID=a"),
            (
                "az://bucket",
                "AZURE_STORAGE_ACCOUNT_NAME=a,AZURE_CLIENT_ID=b",
            ),
        ] {
            let outcome = set_up(url, variables);
            let is_refused = matches!(outcome, Err(StorageError::NoCredentials { .. }));
            assert!(is_refused, "{url} {variables}");
        }
    }

    #[test]
    fn each_provider_takes_its_own_variables() {
        for (url, variables, service) in [
            (
                "s3://bucket",
                "AWS_ACCESS_KEY_ID=a\n,AWS_SECRET_ACCESS_KEY=b,AWS_ENDPOINT_URL=http://127.0.0.1:1",
                "http://127.0.0.1:1",
            ),
            (
                "gs://bucket",
                "GOOGLE_BEARER_TOKEN=a,GOOGLE_BASE_URL=http://127.0.0.1:2",
                "http://127.0.0.1:2",
            ),
            (
                "az://bucket",
                "AZURE_STORAGE_ACCOUNT_NAME=a,AZURE_STORAGE_ACCOUNT_KEY=YQ==,\
                 AZURE_ENDPOINT=http://127.0.0.1:3",
                "http://127.0.0.1:3 a",
            ),
        ] {
            assert_eq!(set_up(url, variables).unwrap().service, service);
        }
    }

    #[test]
    fn values_that_no_request_could_carry_are_refused() {
        for (variable, advice) in [
            ("AWS_ENDPOINT_URL=localhost:9000", "is not a URL"),
            ("AWS_REGION=eu west", "name of a region"),
            ("AWS_SESSION_TOKEN=hunter2\nhunter2", "copy it again"),
        ] {
            let variables = format!("AWS_ACCESS_KEY_ID=a,AWS_SECRET_ACCESS_KEY=b,{variable}");
            let message = set_up("s3://bucket", &variables).err().unwrap().to_string();
            assert!(message.contains(advice), "{message}");
            assert!(!message.contains("hunter2"), "{message}");
        }
    }
}
