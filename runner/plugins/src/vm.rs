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
use reprise_shared::text::excerpt;
use rquickjs::{
    Coerced, Context, Ctx, Exception, Function, Module, Object, Promise, Runtime, Value,
    context::EvalOptions, promise::PromiseState,
};
use tokio::{runtime::Handle, sync::oneshot};
use tokio_util::sync::CancellationToken;

use crate::{
    host::{Answer, Host, Job, Reply},
    modules::{MAIN, Modules, OWN, own_source},
    plugin::Code,
};

const MAX_MEMORY: usize = 128 << 20;
/// The interpreter's limit, and the thread's, which leaves room for what the interpreter calls.
const MAX_STACK: usize = 1 << 20;
const THREAD_STACK: usize = 8 << 20;
/// How long a script may compute without waiting for the runner.
pub(crate) const MAX_BUSY: Duration = Duration::from_secs(5);
/// How much longer the runner waits for the interpreter to notice that.
const STUCK_GRACE: Duration = Duration::from_secs(2);
/// Operations under way, and the bytes of their arguments: what the runner holds for a script.
const MAX_OPEN: usize = 100_000;
const MAX_OPEN_BYTES: usize = 256 << 20;

/// Starts `job` and gives its result as JSON, or a sentence on its failure. Dropping the future ends it.
pub(crate) fn start(
    code: Arc<Code>,
    job: Job,
) -> impl Future<Output = Result<String, String>> + Send + use<> {
    let cancel = CancellationToken::new();
    let runtime = Handle::current();
    let (sender, result) = oneshot::channel();
    let guard = cancel.clone().drop_guard();
    let busy = Busy::default();
    let watched = busy.clone();
    let spawned = thread::Builder::new().name("plugin".into()).stack_size(THREAD_STACK).spawn(move || {
        let _entered = runtime.enter();
        let _ = sender.send(interpret(code, job, busy, &cancel, &runtime));
    });
    async move {
        let _guard = guard;
        spawned.map_err(|error| format!("no thread could be started for the plugin: {error}"))?;
        // The interpreter looks at the time between its steps, and one call of a built-in is one step.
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

/// Since when the script has been computing, while it does.
#[derive(Clone, Default)]
struct Busy(Arc<Mutex<Option<Instant>>>);

impl Busy {
    fn set(&self, since: Option<Instant>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = since;
    }

    fn elapsed(&self) -> Duration {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).map_or(Duration::ZERO, |since| since.elapsed())
    }
}

/// What the interpreter's callbacks share with the loop that drives it.
#[derive(Default)]
struct State {
    /// Operations that were started since the loop last looked, with their ids and sizes.
    started: RefCell<Vec<LocalBoxFuture<'static, (f64, usize, Answer)>>>,
    open: Cell<(usize, usize)>,
    /// Rejections that nobody handles so far, by a hash of their promise.
    rejected: RefCell<Vec<(u64, String)>>,
    busy: Busy,
    cancel: CancellationToken,
    is_overdue: Cell<bool>,
}

fn interpret(
    code: Arc<Code>,
    job: Job,
    busy: Busy,
    cancel: &CancellationToken,
    tokio: &Handle,
) -> Result<String, String> {
    let unusable = |error: rquickjs::Error| format!("the plugin's interpreter did not start: {error}");
    let runtime = Runtime::new().map_err(unusable)?;
    let state = Rc::new(State { busy, cancel: cancel.clone(), ..State::default() });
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

impl State {
    fn must_stop(&self) -> bool {
        self.is_overdue.set(self.busy.elapsed() > MAX_BUSY);
        self.is_overdue.get() || self.cancel.is_cancelled()
    }

    /// The function behind `now` and `later` in `bridge.js`. An `id` of 0 means that it cannot wait.
    fn call(&self, host: &Host, operation: &str, args: &str, id: f64) -> Result<Option<String>, String> {
        // The runner's own work for a script is no step of the interpreter's.
        if self.must_stop() {
            return Err("stopped".into());
        }
        let (count, bytes) = self.open.get();
        if id > 0.0 && (count >= MAX_OPEN || bytes + args.len() > MAX_OPEN_BYTES) {
            return Err(
                "too much is under way at once (100,000 operations or 256 MiB): await some first".into()
            );
        }
        match host.call(operation, args)? {
            Reply::Now(value) => Ok(Some(value.to_string())),
            Reply::Later(answer) => {
                let size = args.len();
                self.open.set((count + 1, bytes + size));
                self.started.borrow_mut().push(answer.map(move |answer| (id, size, answer)).boxed_local());
                Ok(None)
            }
        }
    }

    /// Runs `enter`, and then all that it sets off.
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

async fn drive<'js>(ctx: &Ctx<'js>, job: &str, host: &Rc<Host>, state: &Rc<State>) -> Result<(), String> {
    let own_host = host.clone();
    let own_state = state.clone();
    let native = move |ctx: Ctx<'js>, operation: String, args: String, id: f64| {
        own_state
            .call(&own_host, &operation, &args, id)
            .map_err(|cause| Exception::throw_message(&ctx, &cause))
    };
    let own_host = host.clone();
    let own_state = state.clone();
    let send_plain = move |tx: Object<'js>, turn: u64| {
        Ok::<_, rquickjs::Error>(!own_state.must_stop() && own_host.send_plain(&tx, turn)?)
    };
    let evaluate = |ctx: Ctx<'js>, line: String| {
        let mut options = EvalOptions::default();
        options.promise = true;
        options.strict = false;
        ctx.eval_with_options::<Value, _>(line, options)
    };
    let module = state.step(ctx, || {
        ctx.globals().set("host", Function::new(ctx.clone(), native)?)?;
        ctx.globals().set("sendPlain", Function::new(ctx.clone(), send_plain)?)?;
        if job == "repl" {
            ctx.globals().set("evaluate", Function::new(ctx.clone(), evaluate)?)?;
        }
        Ok(Module::declare(ctx.clone(), MAIN, own_source(MAIN).unwrap_or_default())?.eval()?.0)
    })?;
    let (main, settle): (Promise, Function) =
        state.step(ctx, || Ok((module.get::<_, Function>("main")?.call((job,))?, module.get("settle")?)))?;
    let mut open = FuturesUnordered::new();
    while main.state() == PromiseState::Pending {
        open.extend(state.started.take());
        let (id, size, answer) =
            open.next().await.ok_or("it awaits a promise that nothing will ever settle")?;
        state.open.update(|(count, bytes)| (count - 1, bytes - size));
        let (succeeded, text) = answer.map_or_else(|cause| (false, cause), |value| (true, value.to_string()));
        state.step(ctx, || settle.call::<_, ()>((id, succeeded, text)))?;
        // Lets a stop through, however busy the script keeps the loop.
        tokio::task::consume_budget().await;
    }
    Ok(())
}

/// A thrown value and its place. For one that is no error, that is where the script is now.
fn describe<'js>(ctx: &Ctx<'js>, thrown: Value<'js>) -> String {
    let text = thrown
        .get::<Coerced<String>>()
        .map_or_else(|_| (ctx.catch(), "out of memory".into()).1, |text| text.0);
    let error = thrown.into_exception().or_else(|| Exception::from_message(ctx.clone(), "").ok());
    with_place(text.trim_start_matches("Error: "), &error.and_then(|error| error.stack()).unwrap_or_default())
}

/// `message (at plugin.js:12:5, in next)`, from the first frame of `stack` that is the plugin's.
pub(crate) fn with_place(message: &str, stack: &str) -> String {
    let mut frames = stack.lines().filter_map(|line| line.trim().strip_prefix("at "));
    let place = frames.find(|frame| !frame.contains(OWN) && !frame.ends_with("(native)")).map(|frame| {
        match frame.strip_suffix(')').and_then(|frame| frame.split_once(" (")) {
            Some((function, file)) => format!(" (at {file}, in {function})"),
            None => format!(" (at {frame})"),
        }
    });
    format!(
        "{}{}",
        excerpt(message, 500),
        place.map(|place| format!(" {}", excerpt(&place, 300))).unwrap_or_default()
    )
}
