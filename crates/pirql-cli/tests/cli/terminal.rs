//! Runs the binary on a pseudo-terminal, and reads the screen as a user would.

use std::io::{Read, Write};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};

use crate::support::{BINARY, Folder};

/// Tall enough that nothing scrolls away.
const ROWS: u16 = 400;
/// Only turns a hang into a failure that shows the screen.
const GIVE_UP: Duration = Duration::from_secs(120);
const ASKS_FOR_CURSOR: &[u8] = b"\x1b[6n";
/// The editor turns bracketed paste on each time that it starts to read.
const STARTS_TO_READ: &[u8] = b"\x1b[?2004h";

pub(crate) struct Terminal {
    child: Box<dyn Child + Send + Sync>,
    _master: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
    parser: vt100::Parser,
    raw: Vec<u8>,
    prompts: usize,
}

impl Terminal {
    /// Starts `pirql sql`, and waits for its prompt.
    pub(crate) fn shell(folder: &Folder, args: &[&str]) -> Self {
        let mut terminal = Self::start(folder, &[&["sql"], args].concat(), &[]);
        terminal.wait_for_prompt(1);
        terminal
    }

    pub(crate) fn start(folder: &Folder, args: &[&str], variables: &[(&str, &str)]) -> Self {
        let pair = native_pty_system()
            .openpty(PtySize {
                rows: ROWS,
                cols: 80,
                ..PtySize::default()
            })
            .unwrap();
        let mut command = CommandBuilder::new(BINARY);
        command.args(args);
        command.cwd(folder.path(""));
        command.env("HOME", folder.path(""));
        command.env("TERM", "xterm-256color");
        command.env_remove("NO_COLOR");
        variables
            .iter()
            .for_each(|(name, value)| command.env(name, value));
        let child = pair.slave.spawn_command(command).unwrap();
        let (mut reader, (sender, output)) =
            (pair.master.try_clone_reader().unwrap(), mpsc::channel());
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = reader.read(&mut buffer) {
                _ = sender.send(buffer[..length].to_vec());
            }
        });
        let (keyboard, parser) = (
            pair.master.take_writer().unwrap(),
            vt100::Parser::new(ROWS, 80, 0),
        );
        Self {
            child,
            _master: pair.master,
            keyboard,
            output,
            parser,
            raw: Vec::new(),
            prompts: 0,
        }
    }

    pub(crate) fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// Types a line, and returns the screen from there to the next prompt.
    pub(crate) fn enter(&mut self, line: &str) -> String {
        self.until_prompt(&format!("{line}\r"))
    }

    pub(crate) fn until_prompt(&mut self, keys: &str) -> String {
        let first_row = self.screen().cursor_position().0;
        self.press(keys);
        self.wait_for_prompt(self.prompts + 1);
        self.screen()
            .contents_between(first_row, 0, self.screen().cursor_position().0, 0)
    }

    pub(crate) fn wait_for(&mut self, text: &str) {
        self.wait(|terminal| terminal.screen().contents().contains(text));
    }

    /// Waits until this is all that stands left of the cursor.
    pub(crate) fn wait_for_line(&mut self, text: &str) {
        self.wait(|terminal| terminal.line().trim_end() == text);
    }

    /// Reads the output to its end, and returns the exit status.
    pub(crate) fn finish(&mut self) -> u32 {
        while self.read() {}
        self.child.wait().unwrap().exit_code()
    }

    pub(crate) fn screen(&self) -> &vt100::Screen {
        self.parser.screen()
    }

    /// All that the program wrote, escape sequences included.
    pub(crate) fn raw(&self) -> String {
        String::from_utf8_lossy(&self.raw).into_owned()
    }

    fn line(&self) -> String {
        let (row, column) = self.screen().cursor_position();
        self.screen().contents_between(row, 0, row, column)
    }

    fn wait_for_prompt(&mut self, nth: usize) {
        self.wait(|terminal| terminal.prompts >= nth && terminal.line() == "pirql> ");
    }

    fn wait(&mut self, done: impl Fn(&Self) -> bool) {
        while !done(self) {
            assert!(
                self.read(),
                "the program ended:\n{}",
                self.screen().contents()
            );
        }
    }

    /// False at the end of the output.
    fn read(&mut self) -> bool {
        let bytes = match self.output.recv_timeout(GIVE_UP) {
            Ok(bytes) => bytes,
            Err(mpsc::RecvTimeoutError::Disconnected) => return false,
            Err(mpsc::RecvTimeoutError::Timeout) => {
                panic!("the program hangs:\n{}", self.screen().contents())
            }
        };
        for byte in bytes {
            self.parser.process(&[byte]);
            self.raw.push(byte);
            self.prompts += usize::from(self.raw.ends_with(STARTS_TO_READ));
            if self.raw.ends_with(ASKS_FOR_CURSOR) {
                let (row, column) = self.screen().cursor_position();
                self.press(&format!("\x1b[{};{}R", row + 1, column + 1));
            }
        }
        true
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            _ = self.child.kill();
        }
    }
}
