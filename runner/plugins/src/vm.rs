//! One interpreter on a thread of its own, so that no script can hold up the engine or another script.

use std::{
    cell::{Cell, RefCell},
    hash::{BuildHasher, RandomState},
    rc::Rc,
    sync::{Arc, Mutex, PoisonError},
    thread,
    time::{Duration, Instant},
};

use futures_util::{FutureExt, StreamExt, future::LocalBoxFuture, stream::FuturesUnordered};
use rquickjs::{
    Coerced, Context, Ctx, Exception, Function, Module, Object, Promise, Runtime, Value,
    context::EvalOptions, promise::PromiseState,
};
use tokio::{runtime::Handle, sync::oneshot};
use tokio_util::sync::CancellationToken;

use crate::{
    code::Code,
    host::{Answer, Host, Job, Reply},
    modules::{MAIN, Modules, built_in_source},
    stack_trace::with_place,
};

const MAX_MEMORY: usize = 128 << 20;
/// How much stack a script may use.
const MAX_STACK: usize = 1 << 20;
/// The thread's stack is larger, to leave room for the functions that the interpreter calls.
const THREAD_STACK: usize = 8 << 20;
/// How long a script may compute without waiting for the runner.
pub(crate) const MAX_BUSY: Duration = Duration::from_secs(5);
/// How much longer the runner waits for the interpreter to notice that.
const STUCK_GRACE: Duration = Duration::from_secs(2);
/// How many operations of one script may be under way at once.
const MAX_OPEN: usize = 100_000;
/// How large the arguments of those operations may be together.
const MAX_OPEN_BYTES: usize = 256 << 20;
/// How long a plugin may wait while it is loaded or asked for its needs.
const MAX_SHORT_JOB: Duration = Duration::from_secs(30);

/// Runs a job that should end soon, and gives up on it if it does not.
pub(crate) async fn run_short(code: Arc<Code>, job: Job) -> Result<String, String> {
    let answer = tokio::time::timeout(MAX_SHORT_JOB, start(code, job)).await;
    answer.map_err(|_| format!("it was still waiting after {} s", MAX_SHORT_JOB.as_secs()))?
}

/// Starts `job` and gives its result as JSON, or a sentence on its failure. Dropping the future ends it.
pub(crate) fn start(
    code: Arc<Code>,
    job: Job,
) -> impl Future<Output = Result<String, String>> + Send + use<> {
    let cancel = CancellationToken::new();
    let runtime = Handle::current();
    let (sender, result) = oneshot::channel();
    let guard = cancel.clone().drop_guard();
    let busy = BusyTimer::default();
    let watched = busy.clone();
    let spawned = thread::Builder::new().name("plugin".into()).stack_size(THREAD_STACK).spawn(move || {
        let _entered = runtime.enter();
        let _ = sender.send(interpret(code, job, busy, &cancel, &runtime));
    });
    async move {
        let _guard = guard;
        spawned.map_err(|error| format!("no thread could be started for the plugin: {error}"))?;
        // The interpreter checks the time only between its steps, and a call of a built-in is a single step.
        let stuck = async {
            while watched.elapsed() < MAX_BUSY + STUCK_GRACE {
                tokio::time::sleep(STUCK_GRACE).await;
            }
        };
        tokio::select! {
            result = result => result.unwrap_or_else(|_| Err("the plugin's interpreter crashed".into())),
            () = stuck => Err(overdue(" (in built-in functions)")),
        }
    }
}

fn overdue(place: &str) -> String {
    format!(
        "it computed for {} s without awaiting the runner, as an endless loop does{place}",
        MAX_BUSY.as_secs()
    )
}

/// Holds the time at which the script began to compute, for as long as it computes.
#[derive(Clone, Default)]
struct BusyTimer(Arc<Mutex<Option<Instant>>>);

impl BusyTimer {
    fn set(&self, since: Option<Instant>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = since;
    }

    fn elapsed(&self) -> Duration {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).map_or(Duration::ZERO, |since| since.elapsed())
    }
}

/// An operation of the host that has ended.
struct Completed {
    /// The number by which `bridge.js` finds the operation's promise.
    id: f64,
    argument_bytes: usize,
    answer: Answer,
}

/// What the interpreter's callbacks share with the loop that drives it.
#[derive(Default)]
struct Interpreter {
    /// Operations that were started since the loop last looked.
    started: RefCell<Vec<LocalBoxFuture<'static, Completed>>>,
    /// How many operations are under way.
    open_count: Cell<usize>,
    /// The size of their arguments.
    open_bytes: Cell<usize>,
    /// Rejections that nobody handles so far, by a hash of their promise.
    rejected: RefCell<Vec<(u64, String)>>,
    busy: BusyTimer,
    cancel: CancellationToken,
    is_overdue: Cell<bool>,
}

fn interpret(
    code: Arc<Code>,
    job: Job,
    busy: BusyTimer,
    cancel: &CancellationToken,
    tokio: &Handle,
) -> Result<String, String> {
    let unusable = |error: rquickjs::Error| format!("the plugin's interpreter did not start: {error}");
    let runtime = Runtime::new().map_err(unusable)?;
    let state = Rc::new(Interpreter { busy, cancel: cancel.clone(), ..Interpreter::default() });
    runtime.set_memory_limit(MAX_MEMORY);
    runtime.set_max_stack_size(MAX_STACK);
    runtime.set_loader(Modules(code.package.clone()), Modules(code.package.clone()));
    let shared = state.clone();
    runtime.set_interrupt_handler(Some(Box::new(move || shared.must_stop())));
    let shared = state.clone();
    let hasher = RandomState::new();
    runtime.set_host_promise_rejection_tracker(Some(Box::new(move |ctx, promise, reason, is_handled| {
        let id = hasher.hash_one(&promise);
        if is_handled {
            shared.rejected.borrow_mut().retain(|(other, _)| *other != id);
        } else {
            let cause = describe(&ctx, reason);
            shared.rejected.borrow_mut().push((id, cause));
        }
    })));
    let name = job.name();
    let host = Rc::new(Host::new(code, job));
    let outcome = Context::full(&runtime).map_err(unusable)?.with(|ctx| {
        let driving = drive(&ctx, name, &host, &state);
        tokio.block_on(cancel.run_until_cancelled(driving)).unwrap_or(Err("stopped".into()))
    });
    state.started.take();
    match outcome {
        Err(cause) if state.is_overdue.get() => {
            let place =
                cause.split_once(" (at ").map(|(_, place)| format!(" (at {place}")).unwrap_or_default();
            Err(overdue(&place))
        }
        outcome => outcome.map(|()| host.take_result()),
    }
}

impl Interpreter {
    fn must_stop(&self) -> bool {
        self.is_overdue.set(self.busy.elapsed() > MAX_BUSY);
        self.is_overdue.get() || self.cancel.is_cancelled()
    }

    /// The function behind `now` and `later` in `bridge.js`. An `id` of 0 means that it cannot wait.
    fn call(&self, host: &Host, operation: &str, args: &str, id: f64) -> Result<Option<String>, String> {
        // The interpreter does not check the time while the host works, so the host checks it here.
        if self.must_stop() {
            return Err("stopped".into());
        }
        let can_wait = id > 0.0;
        let argument_bytes = args.len();
        let is_full =
            self.open_count.get() >= MAX_OPEN || self.open_bytes.get() + argument_bytes > MAX_OPEN_BYTES;
        if can_wait && is_full {
            return Err(
                "too much is under way at once (100,000 operations or 256 MiB): await some first".into()
            );
        }
        match host.call(operation, args)? {
            Reply::Now(value) => Ok(Some(value.to_string())),
            Reply::Later(answer) => {
                self.open_count.update(|count| count + 1);
                self.open_bytes.update(|bytes| bytes + argument_bytes);
                let completed = answer.map(move |answer| Completed { id, argument_bytes, answer });
                self.started.borrow_mut().push(completed.boxed_local());
                Ok(None)
            }
        }
    }

    /// Runs `enter`, and then every promise job that it has queued.
    fn step<'js, T>(&self, ctx: &Ctx<'js>, enter: impl FnOnce() -> rquickjs::Result<T>) -> Result<T, String> {
        self.busy.set(Some(Instant::now()));
        let outcome = self.enter_and_drain(ctx, enter);
        self.busy.set(None);
        outcome
    }

    fn enter_and_drain<'js, T>(
        &self,
        ctx: &Ctx<'js>,
        enter: impl FnOnce() -> rquickjs::Result<T>,
    ) -> Result<T, String> {
        let value = enter().map_err(|error| {
            if error.is_exception() { describe(ctx, ctx.catch()) } else { error.to_string() }
        })?;
        if let Err(error) = ctx.drain_jobs() {
            return Err(error
                .into_value(ctx)
                .map_or_else(|error| error.to_string(), |thrown| describe(ctx, thrown)));
        }
        match self.rejected.take().into_iter().next() {
            Some((_, cause)) => Err(cause),
            None if self.is_overdue.get() => Err(String::new()),
            None => Ok(value),
        }
    }
}

async fn drive<'js>(
    ctx: &Ctx<'js>,
    job: &str,
    host: &Rc<Host>,
    state: &Rc<Interpreter>,
) -> Result<(), String> {
    let call_host = {
        let host = host.clone();
        let state = state.clone();
        move |ctx: Ctx<'js>, operation: String, args: String, id: f64| {
            state.call(&host, &operation, &args, id).map_err(|cause| Exception::throw_message(&ctx, &cause))
        }
    };
    let send_plain = {
        let host = host.clone();
        let state = state.clone();
        move |tx: Object<'js>, turn: u64| {
            if state.must_stop() { Ok(false) } else { host.send_plain(&tx, turn) }
        }
    };
    let evaluate = |ctx: Ctx<'js>, line: String| {
        let mut options = EvalOptions::default();
        options.promise = true;
        options.strict = false;
        ctx.eval_with_options::<Value, _>(line, options)
    };
    let module = state.step(ctx, || {
        ctx.globals().set("host", Function::new(ctx.clone(), call_host)?)?;
        ctx.globals().set("sendPlain", Function::new(ctx.clone(), send_plain)?)?;
        if job == "repl" {
            ctx.globals().set("evaluate", Function::new(ctx.clone(), evaluate)?)?;
        }
        let declared = Module::declare(ctx.clone(), MAIN, built_in_source(MAIN).unwrap_or_default())?;
        let (module, _) = declared.eval()?;
        Ok(module)
    })?;
    let main: Promise = state.step(ctx, || module.get::<_, Function>("main")?.call((job,)))?;
    let settle: Function = state.step(ctx, || module.get("settle"))?;
    let mut open = FuturesUnordered::new();
    while main.state() == PromiseState::Pending {
        open.extend(state.started.take());
        let Completed { id, argument_bytes, answer } =
            open.next().await.ok_or("it awaits a promise that nothing will ever settle")?;
        state.open_count.update(|count| count - 1);
        state.open_bytes.update(|bytes| bytes - argument_bytes);
        let succeeded = answer.is_ok();
        let text = answer.map_or_else(|cause| cause, |value| value.to_string());
        state.step(ctx, || settle.call::<_, ()>((id, succeeded, text)))?;
        // Lets a stop through, however busy the script keeps the loop.
        tokio::task::consume_budget().await;
    }
    Ok(())
}

/// Describes a thrown value and its place. A value that is not an `Error` has no stack, so the current one is used.
fn describe<'js>(ctx: &Ctx<'js>, thrown: Value<'js>) -> String {
    let text = match thrown.get::<Coerced<String>>() {
        Ok(text) => text.0,
        Err(_) => {
            // Clears the exception that the conversion raised.
            ctx.catch();
            "out of memory".into()
        }
    };
    let error = thrown.into_exception().or_else(|| Exception::from_message(ctx.clone(), "").ok());
    with_place(text.trim_start_matches("Error: "), &error.and_then(|error| error.stack()).unwrap_or_default())
}
