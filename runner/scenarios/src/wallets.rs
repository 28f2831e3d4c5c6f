//! A look at a seed's wallets, and the way to get their ETH back.

use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Sizing, Wallet,
    config::{Faults, Kind, OptionSpec, Options, format_ether},
};

pub(crate) fn descriptor() -> Descriptor {
    let option = OptionSpec::new;
    Descriptor::new(
        "wallets",
        "List the root and a seed's wallets with their nonces and balances",
        Wallets::configure,
    )
    .sized(Sizing { wallets: 1_000, ..Sizing::default() })
    .option(
        option("wallets", Kind::Integer, "0", "How many wallets; 0 is 1,000").flag("max-wallets").short('w'),
    )
    .option(option("reclaim", Kind::Bool, "false", "First send the root what they hold").short('r'))
}

struct Wallets {
    reclaims: bool,
}

impl Wallets {
    async fn configure(options: Options) -> Result<Self, Faults> {
        Ok(Self { reclaims: options.get("reclaim") })
    }
}

impl Scenario for Wallets {
    fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        needs.is_unfunded = true;
        needs
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        if self.reclaims {
            context.output(&format!("Reclaimed {}", format_ether(context.reclaim().await?)));
        }
        let all: Vec<_> = [context.root_address()]
            .into_iter()
            .chain(context.wallets().iter().map(Wallet::address))
            .collect();
        let (mined, pooled, balances) =
            tokio::try_join!(context.nonces(&all), context.pooled_nonces(&all), context.balances(&all))?;
        let line = |[wallet, address, mined, pooled, balance]: [&str; 5]| {
            context.output(&format!("{wallet:<6}  {address:<42}  {mined:>7}  {pooled:>7}  {balance}"));
        };
        line(["Wallet", "Address", "Nonce", "Pending", "Balance"]);
        for (at, address) in all.iter().enumerate() {
            let name = at.checked_sub(1).map_or("root".to_owned(), |index| index.to_string());
            let cells = [
                name,
                address.to_string(),
                mined[at].to_string(),
                pooled[at].to_string(),
                format_ether(balances[at]),
            ];
            line(cells.each_ref().map(String::as_str));
        }
        Ok(())
    }
}
