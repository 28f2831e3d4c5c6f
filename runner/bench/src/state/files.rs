//! Writes a state to files, which appear only once they are whole.

use std::{
    fmt,
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
    str::FromStr,
};

use alloy_primitives::B256;
use reprise_state::{ChainStart, Monitor, State};

use super::{ChainState, check_room, watched};
use crate::{Error, Progress, Stage, scratch::Scratch};

/// With standard output, reth's other two files get their names from this.
const PIPED_NAME: &str = "state";

/// How a state is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StateFormat {
    /// A genesis in geth's format, which other clients read too.
    Genesis,
    /// The file that `geth db import` takes.
    Geth,
    /// The three files that `reth init-state` takes.
    Reth,
}

impl StateFormat {
    /// The bytes of an account, of a slot, and of a byte of code.
    fn sizes(self) -> [u64; 3] {
        match self {
            Self::Genesis => [96, 138, 2],
            Self::Geth => [232, 236, 1],
            Self::Reth => [102, 138, 2],
        }
    }

    /// How often it goes through the state.
    fn passes(self) -> u64 {
        if self == Self::Geth { 1 } else { 2 }
    }

    /// Returns the state's root.
    pub(crate) fn write(
        self,
        state: &State,
        start: &ChainStart,
        mut out: impl Write + Send,
        monitor: &Monitor,
    ) -> io::Result<B256> {
        let root = match self {
            Self::Genesis => state.write_genesis(start, &mut out, monitor).and_then(|()| state.root(monitor)),
            Self::Geth => state.write_geth(start, &mut out, monitor),
            Self::Reth => state.write_reth(&mut out, monitor),
        }?;
        out.flush().map(|()| root)
    }
}

impl fmt::Display for StateFormat {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for StateFormat {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let named =
            [Self::Genesis, Self::Geth, Self::Reth].into_iter().find(|format| format.to_string() == name);
        named.ok_or("expected genesis, geth or reth")
    }
}

/// Where a state goes.
#[derive(Clone, Debug)]
pub enum Destination {
    /// Standard output.
    Stdout,
    /// A file, or a pipe or a device that is there.
    File(PathBuf),
}

/// A state that was written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WrittenState {
    /// Its state root.
    pub root: B256,
    /// For reth: the genesis without accounts.
    pub empty_genesis: Option<PathBuf>,
    /// For reth: the header of block 1, as RLP.
    pub header: Option<PathBuf>,
}

impl ChainState {
    /// About how large it is in `format`.
    pub fn bytes(&self, format: StateFormat) -> u64 {
        let state = self.state();
        let [account, slot, code_byte] = format.sizes();
        state.counts().accounts * account + state.counts().slots * slot + state.code_bytes() * code_byte
    }

    /// Writes it. After an error, or if the future is dropped, no file has changed.
    ///
    /// # Errors
    /// If the disk lacks the room, or a file cannot be written.
    pub async fn write(
        &self,
        format: StateFormat,
        destination: &Destination,
        progress: &mut impl Progress,
    ) -> Result<WrittenState, Error> {
        let path = match destination {
            Destination::Stdout => Path::new(PIPED_NAME),
            Destination::File(path) => path,
        };
        let unwritable = |error: io::Error| match destination {
            Destination::Stdout => {
                Error::Unsupported(format!("the state cannot be written to standard output: {error}"))
            }
            Destination::File(path) => Error::unwritable(path, &error),
        };
        if matches!(destination, Destination::File(_)) && path.is_dir() {
            return Err(Error::in_file(path, "is a folder. Name a file with --out"));
        }
        let is_stream = matches!(destination, Destination::Stdout) || path.exists() && !path.is_file();
        // A link stays a link, and the file that it names is replaced.
        let path =
            &if is_stream { path.to_owned() } else { fs::canonicalize(path).unwrap_or(path.to_owned()) };
        let mut staged = StagedFiles::beside(path, !is_stream || format == StateFormat::Reth)?;
        let out: Box<dyn Write + Send> = match destination {
            Destination::Stdout => Box::new(io::stdout()),
            Destination::File(_) if is_stream => {
                Box::new(File::options().write(true).open(path).map_err(unwritable)?)
            }
            Destination::File(_) => {
                let way_out =
                    "Choose a smaller --state or another disk, or write to standard output with --out -";
                check_room(&staged.folder, self.bytes(format), "the state", way_out)?;
                Box::new(staged.create(path).map_err(unwritable)?)
            }
        };
        let root = self.write_to(format, out, progress).await.map_err(unwritable)?;

        let mut written = WrittenState { root, empty_genesis: None, header: None };
        if format == StateFormat::Reth {
            let mut add = |ending: &str, bytes: &[u8]| {
                let path = path.with_added_extension(ending);
                staged.create(&path).and_then(|mut file| file.write_all(bytes)).map(|()| Some(path))
            };
            written.empty_genesis =
                add("genesis.json", self.start().empty_genesis().as_bytes()).map_err(unwritable)?;
            written.header = add("header.rlp", &self.header_rlp(root)).map_err(unwritable)?;
        }
        staged.commit().map_err(unwritable)?;
        Ok(written)
    }

    /// Returns the state's root.
    pub(crate) async fn write_to(
        &self,
        format: StateFormat,
        out: impl Write + Send + 'static,
        progress: &mut impl Progress,
    ) -> io::Result<B256> {
        let state = self.state();
        let start = self.start();
        let total = format.passes() * state.counts().entries();
        watched(Stage::WritingState, total, progress, move |monitor| {
            format.write(&state, &start, out, monitor)
        })
        .await
    }

    /// Block 1, as `reth init-state` takes it.
    pub(crate) fn header_rlp(&self, root: B256) -> Vec<u8> {
        alloy_rlp::encode(self.start().header_with_state(root))
    }
}

/// Files that are written in a temporary folder beside their place.
struct StagedFiles {
    folder: PathBuf,
    scratch: Option<Scratch>,
    /// Where each file is, and where it goes.
    moves: Vec<(PathBuf, PathBuf)>,
}

impl StagedFiles {
    fn beside(path: &Path, has_files: bool) -> Result<Self, Error> {
        let folder =
            path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new(".")).to_owned();
        let create = || {
            fs::create_dir_all(&folder).map_err(|error| Error::unwritable(&folder, &error))?;
            Scratch::create_in(&folder, ".reprise-")
        };
        let scratch = has_files.then(create).transpose()?;
        Ok(Self { folder, scratch, moves: Vec::new() })
    }

    fn create(&mut self, path: &Path) -> io::Result<File> {
        let scratch = self.scratch.as_ref().expect("it was told that there are files");
        let staged = scratch.file(&self.moves.len().to_string());
        self.moves.push((staged.clone(), path.to_owned()));
        File::create(staged)
    }

    fn commit(self) -> io::Result<()> {
        self.moves.iter().try_for_each(|(staged, _)| File::open(staged)?.sync_all())?;
        self.moves.iter().try_for_each(|(staged, path)| fs::rename(staged, path))
    }
}
