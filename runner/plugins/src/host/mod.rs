//! The operations that a script can ask for. Every argument is checked here. The code in `js/` only wraps them.

mod abi;
mod chain;
mod inbox;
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

use self::{abi::Abis, chain::Chain};
pub(crate) use self::{
    inbox::{Decision, EnabledHooks, HookCall, Inbox},
    values::{Data, Integer, argument, arguments, big, options_json, receipt_json},
};
use crate::{Terminal, code::Code};

/// The most random bytes that one draw gives. No transaction needs more.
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

/// What an interpreter is started for. Each `Value` is the input that `main.js` gets for the job.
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
    /// The next 32 bytes of the random stream. Each such word is the hash of the one before.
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

    /// Carries out `operation`. `args` is the JSON list of its arguments.
    pub(crate) fn call(&self, operation: &str, args: &str) -> Result<Reply, String> {
        let value = match (operation, &self.job) {
            ("given", Job::Needs(input) | Job::Run(_, input) | Job::Repl(_, input, _)) => input.clone(),
            ("given", _) => Value::Null,
            ("result", _) => {
                self.result.replace(args.into());
                Value::Null
            }
            ("log", _) => {
                let (level, text): (String, String) = arguments(args)?;
                self.log(&level, &text);
                Value::Null
            }
            ("scale", _) => {
                let (amount, decimals): (String, u8) = arguments(args)?;
                let scaled = parse_scaled(&amount, decimals.into());
                big(scaled.map_err(|cause| format!("`{}` {cause}", excerpt(&amount, 40)))?)
            }
            ("keccak256", _) => json!(keccak256(argument::<Data>(args)?.0)),
            ("utf8", _) => json!(hex::encode_prefixed(argument::<String>(args)?)),
            ("random", _) => self.random(argument(args)?)?,
            ("readText" | "readBytes" | "readJson", _) => self.read_file(operation, args)?,
            ("sleep", _) => return Ok(sleep(argument(args)?)),
            ("abi" | "encode" | "decode" | "encodeDeploy" | "decodeLog", _) => {
                self.abis.call(operation, args)?
            }
            ("env" | "readOutside" | "request" | "execute", _) => {
                return outside::call(&self.code, operation, args);
            }
            ("print", Job::Repl(.., terminal)) => {
                terminal.print(&argument::<String>(args)?);
                Value::Null
            }
            ("readLine", Job::Repl(.., terminal)) => {
                return Ok(Reply::later(terminal.read_line().map(|line| Ok(json!(line)))));
            }
            (_, Job::Hooks(inbox)) => return inbox.call(operation, args),
            _ => {
                let chain = self.chain.as_ref().ok_or("the chain cannot be reached before the run")?;
                return chain.call(operation, args);
            }
        };
        Ok(Reply::Now(value))
    }

    /// Reads one of the plugin's own files, in the form that `operation` names.
    fn read_file(&self, operation: &str, args: &str) -> Answer {
        let (path, bytes) = self.code.package.find("", &argument::<String>(args)?)?;
        match operation {
            "readText" => Ok(json!(decode_text(bytes))),
            "readBytes" => Ok(json!(hex::encode_prefixed(bytes))),
            _ => serde_json::from_str(&decode_text(bytes))
                .map_err(|error| format!("{path} is not JSON: {error}")),
        }
    }

    /// Sends a turn's transaction without JSON, and says whether it was plain enough for that.
    pub(crate) fn send_plain(&self, tx: &rquickjs::Object, turn: u64) -> rquickjs::Result<bool> {
        self.chain.as_ref().map_or(Ok(false), |chain| chain.send_plain(tx, turn))
    }

    fn log(&self, level: &str, text: &str) {
        let name = if let Job::Run(context, _) = &self.job {
            context.name()
        } else {
            &self.code.package.manifest().name
        };
        let text = excerpt(text, MAX_LOG_CHARS);
        match level {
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
        let mut bytes = Vec::new();
        while bytes.len() < length {
            let word = self.random.get();
            bytes.extend_from_slice(word.as_slice());
            self.random.set(keccak256(word));
        }
        bytes.truncate(length);
        Ok(json!(hex::encode_prefixed(bytes)))
    }
}

fn sleep(milliseconds: f64) -> Reply {
    let duration = Duration::try_from_secs_f64(milliseconds.max(0.0) / 1e3).unwrap_or(Duration::MAX);
    Reply::later(tokio::time::sleep(duration).map(|()| Ok(Value::Null)))
}
