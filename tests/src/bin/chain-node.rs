//! The test node as a program, for browser tests and benchmarks.
//!
//! It prints one line of JSON (`url`, `first`, `head`), then takes a line of JSON faults on standard input
//! whenever they change, answers each with what it has been asked, and ends when its input does.

use std::io;

use clap::Parser;
use reprise_tests::{
    chain_node::{self, ChainNode, Faults},
    recorded,
};
use serde_json::json;

#[derive(Debug, Parser)]
struct Args {
    /// `generated`, `tokens`, `looped-mainnet`, `thirty-blocks`, `traced`, or a recorded block such as `polygon/50000000`
    chain: String,
    /// The number of blocks, or of tokens
    #[arg(default_value_t = 40)]
    size: u64,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let Args { chain, size } = Args::parse();
    let data = || recorded::data_dir().ok_or("recorded chains need REPRISE_TEST_DATA");
    let chain = match chain.as_str() {
        "generated" => chain_node::generated(size),
        "tokens" => chain_node::many_tokens(size),
        "looped-mainnet" => recorded::looped_mainnet(&data()?, size),
        "thirty-blocks" => recorded::thirty_blocks(&data()?),
        "traced" => recorded::recent_traced(&data()?, size),
        name => recorded::repeated(&data()?, name, size, 2),
    };
    let node = ChainNode::start(chain, Faults::default());
    println!("{}", json!({ "url": node.url(), "first": node.chain().first, "head": node.chain().head }));
    for line in io::stdin().lines() {
        node.set_faults(serde_json::from_str(&line?)?);
        let stats = node.stats();
        println!("{}", json!({ "requests": stats.requests, "calls": stats.calls }));
    }
    Ok(())
}
