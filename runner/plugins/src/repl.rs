//! The scenario behind `reprise plugin repl`, which evaluates the lines that the user types.

use std::sync::Arc;

use reprise_engine::{Context, Descriptor, Error, Scenario};
use serde_json::json;

use crate::{Terminal, code::Code, host::Job, scenario::with_context, vm};

struct Repl {
    code: Arc<Code>,
    terminal: Arc<dyn Terminal>,
}

pub(crate) fn descriptor(code: Arc<Code>, terminal: Arc<dyn Terminal>) -> Descriptor {
    let configure = move |_| std::future::ready(Ok(Repl { code: code.clone(), terminal: terminal.clone() }));
    Descriptor::new("repl", "Evaluate what is typed", configure).paced(1)
}

impl Scenario for Repl {
    async fn run(self, context: Context) -> Result<(), Error> {
        let input = with_context(json!({ "options": {} }), &self.code, &context);
        let job = Job::Repl(context, input, self.terminal);
        vm::start(self.code, job).await.map_err(Error::Scenario)?;
        Ok(())
    }
}
