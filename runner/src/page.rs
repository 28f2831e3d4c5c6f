//! `reprise page`: serves the profiler to a browser, and needs no node, key or anvil.

use std::net::Ipv4Addr;

use reprise_daemon::PageServer;
use tokio::net::TcpListener;

use crate::{failure::Failure, output::print, profiler::readable_host, signals::Interrupt};

/// A browser stores a page's settings by its port, so the same port is used each time if it is free.
const USUAL_PORT: u16 = 8090;

#[derive(Debug, clap::Args)]
pub(crate) struct PageArgs {
    /// The port to listen on at 127.0.0.1. 0 picks a free one [default: 8090, or a free one if that is taken]
    #[arg(short = 'P', long)]
    port: Option<u16>,
    /// Relay the page's calls to the node at this URL. The node then needs no CORS settings, and an API key in the URL
    /// stays out of the browser
    #[arg(long, value_name = "URL")]
    rpc: Option<String>,
    /// Print the page's address without opening a browser
    #[arg(long)]
    no_open: bool,
}

impl PageArgs {
    pub(crate) async fn run(self) -> Result<(), Failure> {
        let node = self.rpc.as_deref().map(readable_host).transpose()?;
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
        tokio::select! {
            served = server.serve(listener) => served.map_err(Failure::new),
            () = interrupt.asked() => Ok(()),
        }
    }
}
