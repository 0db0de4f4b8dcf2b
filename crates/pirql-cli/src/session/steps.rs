//! Turns scripts into one list of steps, from their text and the files that they run.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use pirql_read::ReadOptions;

use crate::command::{Action, Command};
use crate::failure::{Failure, Result};
use crate::local::{LocalFile, LocalPath};
use crate::script::{Piece, Script};

/// The deepest that `\i` may nest. Past this, a file is assumed to run itself.
const MOST_DEPTH: usize = 16;

/// One thing that a script does.
pub(super) struct Step {
    pub(super) task: Task,
    pub(super) place: Place,
}

pub(super) enum Task {
    /// Runs a statement, or with no `sql` the last one again. Its result can go to a `file`.
    Statement {
        sql: Option<String>,
        file: Option<String>,
    },
    /// Asks the servers how they are.
    Servers,
    /// Gives the client a local table.
    Register(LocalFile),
    /// Runs a command that sends nothing.
    Local(Command),
    /// Ends the script and the shell, possibly in the middle of a statement.
    Quit { in_statement: bool },
    /// Ends the script, at a command that is misspelled or a file that cannot be run.
    Fail(Failure),
}

/// Where in which script a step is written.
pub(super) struct Place {
    script: Rc<Script>,
    span: Range<usize>,
}

impl Place {
    /// Adds this place to a failure.
    pub(super) fn locate(&self, failure: Failure) -> Failure {
        self.script.locate(failure, self.span.clone())
    }
}

/// The steps of some scripts in order, with those of a file in the place of each `\i`.
pub(super) struct Steps {
    /// What is still to come, with the next item last.
    pending: Vec<Pending>,
    /// While reading ahead, the files that the steps so far will write.
    written: Vec<PathBuf>,
    local_options: ReadOptions,
    /// Whether the last step is the failure to read a local table.
    lacks_table: bool,
}

struct Pending {
    item: Item,
    place: Place,
    /// How many files it is inside.
    depth: usize,
}

enum Item {
    Task(Task),
    Include(PathBuf),
    Table(LocalPath),
}

impl Steps {
    pub(super) fn new(scripts: Vec<Script>, local_options: ReadOptions) -> Self {
        let mut steps = Self {
            pending: Vec::new(),
            written: Vec::new(),
            local_options,
            lacks_table: false,
        };
        for script in scripts.into_iter().rev() {
            steps.put_first(script, 0);
        }
        steps
    }

    /// Reads every file now, so that nothing which the steps go on to do can change the steps.
    pub(super) fn read_ahead(mut self) -> Vec<Step> {
        let mut steps = Vec::new();
        while let Some(step) = self.next() {
            if let Some(path) = file_written_by(&step.task) {
                self.written.push(resolved(Path::new(path)));
            }
            steps.push(step);
        }

        // If a local table cannot be read, only that failure is kept, and nothing is sent. Servers
        // would learn of the table from a script that stopped partway.
        if self.lacks_table {
            steps.drain(..steps.len() - 1);
        }
        steps
    }

    /// Puts a script's pieces before all that is pending.
    fn put_first(&mut self, script: Script, depth: usize) {
        let script = Rc::new(script);
        for piece in script.pieces().into_iter().rev() {
            let item = item_of(piece).unwrap_or_else(|failure| Item::Task(Task::Fail(failure)));
            let place = Place {
                script: Rc::clone(&script),
                span: script.span_of(piece),
            };
            self.pending.push(Pending { item, place, depth });
        }
    }

    fn read(&self, path: &Path, depth: usize) -> Result<Script> {
        if depth == MOST_DEPTH {
            return Err(Failure::Command(format!(
                "files run files more than {MOST_DEPTH} deep; does one run itself?"
            )));
        }
        if self.written.contains(&resolved(path)) {
            return Err(Failure::Command(format!(
                "a script cannot write {} and then run it, since servers would learn of a result \
                 from the statements that it led to; to accept that, run the file separately",
                path.display()
            )));
        }
        Script::from_file(path)
    }

    fn read_table(&self, file: &LocalPath) -> Result<LocalFile> {
        if self.written.contains(&resolved(Path::new(&file.path))) {
            return Err(Failure::Command(format!(
                "a script cannot write {} and then make it a local table, since servers would \
                 learn the length of a result; keep the result with CREATE TEMP TABLE ... AS",
                file.path
            )));
        }
        file.read(&self.local_options)
    }
}

impl Iterator for Steps {
    type Item = Step;

    fn next(&mut self) -> Option<Step> {
        loop {
            let Pending { item, place, depth } = self.pending.pop()?;
            let task = match item {
                Item::Task(task) => task,
                Item::Table(file) => match self.read_table(&file) {
                    Ok(table) => Task::Register(table),
                    Err(failure) => {
                        self.lacks_table = true;
                        Task::Fail(failure)
                    }
                },
                Item::Include(path) => match self.read(&path, depth) {
                    Ok(script) => {
                        self.put_first(script, depth + 1);
                        continue;
                    }
                    Err(failure) => Task::Fail(failure),
                },
            };
            if matches!(task, Task::Quit { .. } | Task::Fail(_)) {
                self.pending.clear();
            }
            return Some(Step { task, place });
        }
    }
}

fn item_of(piece: Piece<'_>) -> Result<Item> {
    let (sql, line) = match piece {
        Piece::Statement(sql) => {
            let sql = Some(sql.to_owned());
            return Ok(Item::Task(Task::Statement { sql, file: None }));
        }
        Piece::Command(line) => (None, line),
        Piece::Interrupted { sql, command } => (Some(sql.to_owned()), command),
    };

    let command = Command::parse(line)?;
    let task = match command.action {
        Action::Go => Task::Statement {
            sql,
            file: command.argument,
        },
        Action::Quit => Task::Quit {
            in_statement: sql.is_some(),
        },
        _ if sql.is_some() => {
            return Err(Failure::Command(format!(
                "end the statement with a semicolon before {line}"
            )));
        }
        Action::Include => return Ok(Item::Include(command.argument.unwrap_or_default().into())),
        Action::Local => {
            let argument = command.argument.unwrap_or_default();
            return LocalPath::parse(&argument).map(Item::Table);
        }
        Action::Servers => Task::Servers,
        _ => Task::Local(command),
    };
    Ok(Item::Task(task))
}

/// The file that a task sends results to.
fn file_written_by(task: &Task) -> Option<&str> {
    match task {
        Task::Statement { file, .. } => file.as_deref(),
        Task::Local(command) if matches!(command.action, Action::Output | Action::Once) => {
            command.argument.as_deref()
        }
        _ => None,
    }
}

/// One spelling for all the paths to a file, which need not exist yet.
fn resolved(path: &Path) -> PathBuf {
    if let Ok(existing) = path.canonicalize() {
        return existing;
    }
    let path = Path::new(".").join(path);
    if let Some(name) = path.file_name()
        && let Some(folder) = path.parent()
        && let Ok(folder) = folder.canonicalize()
    {
        return folder.join(name);
    }
    path
}
