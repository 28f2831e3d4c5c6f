//! The operations that a script can ask for. Every argument is checked here; `js/` only makes them pleasant.

mod abi;
mod chain;
mod outside;
mod values;

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use alloy_primitives::{B256, hex, keccak256};
use futures_util::{FutureExt, future::LocalBoxFuture};
use reprise_engine::Context;
use reprise_shared::{
    config::{decode_text, parse_scaled},
    text::excerpt,
};
use serde_json::{Value, json};
pub(crate) use values::{Data, Integer, arguments, big, options_json, receipt_json};

use self::{abi::Abis, chain::Chain};
use crate::{Terminal, hooks::Inbox, plugin::Code};

/// The most random bytes of one draw: more than any transaction takes.
const MAX_RANDOM: usize = 4 << 20;
const MAX_LOG_CHARS: usize = 2_000;

pub(crate) type Answer = Result<Value, String>;

pub(crate) enum Reply {
    Now(Value),
    Later(LocalBoxFuture<'static, Answer>),
}

impl Reply {
    pub(crate) fn later(answer: impl Future<Output = Answer> + 'static) -> Self {
        Self::Later(answer.boxed_local())
    }
}

/// What a copy of a plugin is started for. The values are the job's input in `main.js`.
pub(crate) enum Job {
    Describe,
    Needs(Value),
    Run(Context, Value),
    Repl(Context, Value, Arc<dyn Terminal>),
    Hooks(Inbox),
}

impl Job {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Describe => "describe",
            Self::Needs(_) => "needs",
            Self::Run(..) => "run",
            Self::Repl(..) => "repl",
            Self::Hooks(_) => "hooks",
        }
    }
}

pub(crate) struct Host {
    code: Arc<Code>,
    job: Job,
    chain: Option<Rc<Chain>>,
    abis: Abis,
    /// The latest block of the random stream: each is the hash of the one before.
    random: Cell<B256>,
    result: RefCell<String>,
}

impl Host {
    pub(crate) fn new(code: Arc<Code>, job: Job) -> Self {
        let context =
            if let Job::Run(context, _) | Job::Repl(context, ..) = &job { Some(context) } else { None };
        let shard = context.and_then(Context::shard).map(String::from).unwrap_or_default();
        Self {
            random: keccak256(context.map_or("", Context::seed).to_owned() + &shard).into(),
            chain: context.map(|context| Rc::new(Chain::new(context.clone()))),
            abis: Abis::default(),
            result: RefCell::default(),
            code,
            job,
        }
    }

    /// The job's result, as a JSON list of one value.
    pub(crate) fn take_result(&self) -> String {
        self.result.take()
    }

    pub(crate) fn call(&self, operation: &str, args: &str) -> Result<Reply, String> {
        let file = || self.code.package.find("", &arguments::<(String,)>(args)?.0);
        Ok(Reply::Now(match (operation, &self.job) {
            ("given", Job::Needs(given) | Job::Run(_, given) | Job::Repl(_, given, _)) => given.clone(),
            ("given", _) => Value::Null,
            ("result", _) => json!(drop(self.result.replace(args.into()))),
            ("log", _) => json!(self.log(arguments(args)?)),
            ("scale", _) => {
                let (amount, decimals): (String, u8) = arguments(args)?;
                big(parse_scaled(&amount, decimals.into())
                    .map_err(|cause| format!("`{}` {cause}", excerpt(&amount, 40)))?)
            }
            ("keccak256", _) => json!(keccak256(arguments::<(Data,)>(args)?.0.0)),
            ("utf8", _) => json!(hex::encode_prefixed(arguments::<(String,)>(args)?.0)),
            ("random", _) => self.random(arguments::<(usize,)>(args)?.0)?,
            ("readText", _) => json!(decode_text(file()?.1)),
            ("readBytes", _) => json!(hex::encode_prefixed(file()?.1)),
            ("readJson", _) => {
                let (path, bytes) = file()?;
                serde_json::from_str(&decode_text(bytes))
                    .map_err(|error| format!("{path} is not JSON: {error}"))?
            }
            ("sleep", _) => {
                let time = Duration::try_from_secs_f64(arguments::<(f64,)>(args)?.0.max(0.0) / 1e3);
                return Ok(Reply::later(
                    tokio::time::sleep(time.unwrap_or(Duration::MAX)).map(|()| Ok(Value::Null)),
                ));
            }
            ("abi" | "encode" | "decode" | "encodeDeploy" | "decodeLog", _) => {
                self.abis.call(operation, args)?
            }
            ("env" | "readOutside" | "request" | "execute", _) => {
                return outside::call(&self.code, operation, args);
            }
            ("print", Job::Repl(.., terminal)) => json!(terminal.print(&arguments::<(String,)>(args)?.0)),
            ("readLine", Job::Repl(.., terminal)) => {
                return Ok(Reply::later(terminal.read_line().map(|line| Ok(json!(line)))));
            }
            (_, Job::Hooks(inbox)) => return inbox.call(operation, args),
            _ => {
                return self
                    .chain
                    .as_ref()
                    .ok_or("the chain cannot be reached before the run")?
                    .call(operation, args);
            }
        }))
    }

    /// Sends a turn's transaction without JSON, and says whether it was plain enough for that.
    pub(crate) fn send_plain(&self, tx: &rquickjs::Object, turn: u64) -> rquickjs::Result<bool> {
        self.chain.as_ref().map_or(Ok(false), |chain| chain.send_plain(tx, turn))
    }

    fn log(&self, (level, text): (String, String)) {
        let name = if let Job::Run(context, _) = &self.job {
            context.name()
        } else {
            &self.code.package.manifest().name
        };
        let text = excerpt(&text, MAX_LOG_CHARS);
        match level.as_str() {
            "debug" => tracing::debug!("{name}: {text}"),
            "warn" => tracing::warn!("{name}: {text}"),
            "error" => tracing::error!("{name}: {text}"),
            _ => tracing::info!("{name}: {text}"),
        }
    }

    fn random(&self, length: usize) -> Answer {
        if length > MAX_RANDOM {
            return Err("one draw has 4 MiB at most".into());
        }
        let blocks = std::iter::repeat_with(|| self.random.replace(keccak256(self.random.get())).0);
        Ok(json!(hex::encode_prefixed(blocks.flatten().take(length).collect::<Vec<_>>())))
    }
}
