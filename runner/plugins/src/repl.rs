//! The host API by hand.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use reprise_engine::{Context, Descriptor, Error, Scenario};
use serde_json::json;

use crate::{host::Job, plugin::Code, scenario::with_context, vm};

/// Where lines come from, and their values go.
pub trait Terminal: Send + Sync {
    /// The next line, or `None` at the end.
    fn read_line(&self) -> BoxFuture<'static, Option<String>>;
    /// Shows a value. The text is the script's.
    fn print(&self, text: &str);
}

struct Repl(Arc<Code>, Arc<dyn Terminal>);

pub(crate) fn descriptor(code: Arc<Code>, terminal: Arc<dyn Terminal>) -> Descriptor {
    let configure = move |_| std::future::ready(Ok(Repl(code.clone(), terminal.clone())));
    Descriptor::new("repl", "Evaluate what is typed", configure).paced(1)
}

impl Scenario for Repl {
    async fn run(self, context: Context) -> Result<(), Error> {
        let given = with_context(json!({ "options": {} }), &self.0, &context);
        vm::start(self.0, Job::Repl(context, given, self.1)).await.map(drop).map_err(Error::Scenario)
    }
}
