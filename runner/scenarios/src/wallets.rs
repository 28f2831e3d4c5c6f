//! The `wallets` scenario, which lists a seed's wallets and can return their ETH to the root wallet.

use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Sizing, Wallet,
    config::{Faults, Kind, OptionSpec, Options, format_ether},
};

pub(crate) fn descriptor() -> Descriptor {
    let option = OptionSpec::new;
    Descriptor::new(
        "wallets",
        "List the root wallet and a seed's wallets, with their nonces and balances",
        Wallets::configure,
    )
    .sized(Sizing { wallets: 1_000, ..Sizing::default() })
    .option(
        option("wallets", Kind::Integer, "0", "Number of wallets to list; 0 means 1,000")
            .flag("max-wallets")
            .short('w'),
    )
    .option(
        option(
            "reclaim",
            Kind::Bool,
            "false",
            "Send the wallets' ETH back to the root wallet before listing them",
        )
        .short('r'),
    )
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
        let print_row = |wallet: &str, address: &str, mined: &str, pooled: &str, balance: &str| {
            context.output(&format!("{wallet:<6}  {address:<42}  {mined:>7}  {pooled:>7}  {balance}"));
        };
        print_row("Wallet", "Address", "Nonce", "Pending", "Balance");
        for (row, address) in all.iter().enumerate() {
            let name = if row == 0 { "root".to_owned() } else { (row - 1).to_string() };
            let balance = format_ether(balances[row]);
            print_row(
                &name,
                &address.to_string(),
                &mined[row].to_string(),
                &pooled[row].to_string(),
                &balance,
            );
        }
        Ok(())
    }
}
