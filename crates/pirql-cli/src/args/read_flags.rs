//! The flags that say how to read files.

use clap::{Arg, ArgAction, ArgMatches, Args, FromArgMatches};
use pirql_read::{OPTIONS, OptionHelp, ReadOptions};

/// A flag that was given.
#[derive(Clone)]
pub(crate) struct Flag {
    /// Its name, without the dashes.
    pub(crate) name: &'static str,
    pub(crate) value: String,
}

impl Flag {
    pub(super) fn new(name: &'static str, value: impl ToString) -> Self {
        Self {
            name,
            value: value.to_string(),
        }
    }
}

/// One flag for each of the readers' options, so that the two lists cannot drift apart.
pub(super) struct ReadFlags {
    pub(super) given: Vec<Flag>,
}

impl Args for ReadFlags {
    fn augment_args(command: clap::Command) -> clap::Command {
        command.args(OPTIONS.iter().map(read_flag))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for ReadFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self { given: Vec::new() };
        flags.update_from_arg_matches(matches)?;
        Ok(flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for option in OPTIONS {
            for value in matches.get_many::<String>(option.name).unwrap_or_default() {
                self.given.push(Flag::new(option.name, value));
            }
        }
        Ok(())
    }
}

fn read_flag(option: &'static OptionHelp) -> Arg {
    Arg::new(option.name)
        .long(option.name)
        .value_name(option.value_name)
        .help(option.help)
        .help_heading("Reading files")
        .allow_hyphen_values(true)
        .action(if option.repeatable {
            ArgAction::Append
        } else {
            ArgAction::Set
        })
        .value_parser(|value: &str| {
            ReadOptions::default()
                .set(option.name, value)
                .map(|()| value.to_owned())
        })
}
