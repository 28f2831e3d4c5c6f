//! `reprise page`: the profiler in a browser, with no node, key or anvil.

use std::net::Ipv4Addr;

use reprise_daemon::PageServer;
use tokio::net::TcpListener;

use crate::{
    failure::{Failure, print},
    profiler::reader_of,
    signals::Interrupt,
};

/// A browser keeps its settings by port, so it is the same each time if it can be.
const USUAL_PORT: u16 = 8090;

#[derive(Debug, clap::Args)]
pub(crate) struct PageArgs {
    /// The port on loopback; 0 takes a free one [default: 8090, or else a free one]
    #[arg(short = 'P', long)]
    port: Option<u16>,
    /// Relay the page's calls to this node, so that it needs no CORS and its key stays out of the browser
    #[arg(long, value_name = "URL")]
    rpc: Option<String>,
    /// Only print the address
    #[arg(long)]
    no_open: bool,
}

impl PageArgs {
    pub(crate) async fn run(self) -> Result<(), Failure> {
        let node = self.rpc.as_deref().map(reader_of).transpose()?;
        let server = PageServer::new(node.as_ref()).map_err(Failure::new)?;
        let listener = match TcpListener::bind((Ipv4Addr::LOCALHOST, self.port.unwrap_or(USUAL_PORT))).await {
            Err(_) if self.port.is_none() => TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await,
            bound => bound,
        };
        let unbound =
            |error| Failure::new(format_args!("cannot listen on that port: {error}. Choose another --port"));
        let listener = listener.map_err(unbound)?;
        let url = format!("http://{}", listener.local_addr().map_err(unbound)?);
        let interrupt = Interrupt::listen().map_err(Failure::new)?;
        print(format_args!("Listening on {url}"))?;
        if !self.no_open
            && let Err(error) = open::that_detached(&url)
        {
            say!("No browser could be started ({error}), so open that address yourself");
        }
        tokio::select! { served = server.serve(listener) => served.map_err(Failure::new), () = interrupt.asked() => Ok(()) }
    }
}
