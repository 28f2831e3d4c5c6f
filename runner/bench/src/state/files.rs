//! Writes a state to files, which appear under their names only once they are complete.

use std::{
    fmt,
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
    str::FromStr,
};

use alloy_primitives::B256;
use reprise_state::{ChainStart, Monitor, WorldState};

use super::{ChainState, check_room, watched};
use crate::{Error, Phase, Progress, scratch::Scratch};

/// The base name of reth's other two files when the state itself goes to standard output.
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

/// The approximate bytes that a format needs for each part of a state.
struct EncodedSizes {
    account: u64,
    storage_slot: u64,
    code_byte: u64,
}

impl StateFormat {
    fn sizes(self) -> EncodedSizes {
        match self {
            Self::Genesis => EncodedSizes { account: 96, storage_slot: 138, code_byte: 2 },
            Self::Geth => EncodedSizes { account: 232, storage_slot: 236, code_byte: 1 },
            Self::Reth => EncodedSizes { account: 102, storage_slot: 138, code_byte: 2 },
        }
    }

    /// Returns how many passes over the state it takes to write this format and to compute the root.
    fn passes(self) -> u64 {
        if self == Self::Geth { 1 } else { 2 }
    }

    /// Returns the state's root.
    pub(crate) fn write(
        self,
        state: &WorldState,
        start: &ChainStart,
        mut out: impl Write + Send,
        monitor: &Monitor,
    ) -> io::Result<B256> {
        let root = match self {
            Self::Genesis => state.write_genesis(start, &mut out, monitor).and_then(|()| state.root(monitor)),
            Self::Geth => state.write_geth(start, &mut out, monitor),
            Self::Reth => state.write_reth(&mut out, monitor),
        }?;
        out.flush()?;
        Ok(root)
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
    /// A regular file, or an existing pipe or device.
    File(PathBuf),
}

/// A state that was written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WrittenState {
    /// The state root.
    pub root: B256,
    /// For reth: the genesis without accounts.
    pub empty_genesis: Option<PathBuf>,
    /// For reth: the header of block 1, as RLP.
    pub header: Option<PathBuf>,
}

impl ChainState {
    /// Returns the approximate size of the state in `format`.
    pub fn bytes(&self, format: StateFormat) -> u64 {
        let state = self.state();
        let counts = state.counts();
        let sizes = format.sizes();
        counts.accounts * sizes.account
            + counts.slots * sizes.storage_slot
            + state.code_bytes() * sizes.code_byte
    }

    /// Writes the state. After an error, or if the future is dropped, no file has changed.
    ///
    /// # Errors
    /// Fails if the disk has too little free space, or if a file cannot be written.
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
                let advice =
                    "Choose a smaller --state or another disk, or write to standard output with --out -";
                check_room(&staged.folder, self.bytes(format), "the state", advice)?;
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
        watched(Phase::WritingState, total, progress, move |monitor| {
            format.write(&state, &start, out, monitor)
        })
        .await
    }

    /// Block 1, as `reth init-state` takes it.
    pub(crate) fn header_rlp(&self, root: B256) -> Vec<u8> {
        alloy_rlp::encode(self.start().header_with_state(root))
    }
}

/// Files that are written to a temporary folder beside their destination, and moved there together.
struct StagedFiles {
    folder: PathBuf,
    scratch: Option<Scratch>,
    moves: Vec<PendingMove>,
}

struct PendingMove {
    from: PathBuf,
    to: PathBuf,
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
        self.moves.push(PendingMove { from: staged.clone(), to: path.to_owned() });
        File::create(staged)
    }

    fn commit(self) -> io::Result<()> {
        self.moves.iter().try_for_each(|file| File::open(&file.from)?.sync_all())?;
        self.moves.iter().try_for_each(|file| fs::rename(&file.from, &file.to))
    }
}
