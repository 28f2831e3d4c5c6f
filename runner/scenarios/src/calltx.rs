//! Calls to one contract.

use alloy_primitives::{Address, Bytes};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Fault, Faults, Kind, OptionSpec, Options, parse_hex},
};

use crate::parts::{Amount, Call, Data, FACTORY_DEPLOYER, Placeholders, check, read_text};

const FACTORY: &str = "{factory_address}";

pub(crate) fn descriptor() -> Descriptor {
    use Kind::{Bool, Hex, Integer, Text};
    let option = OptionSpec::new;
    Descriptor::new("calltx", "Deploy a contract, or take an existing one, and call it", CallTx::configure)
        .paced(100)
        .deploying()
        .option(
            option("gas_limit", Integer, "1000000", "Gas per call; 0 is the most that the chain takes")
                .flag("gaslimit")
                .flag("gas-limit"),
        )
        .option(option("deploy_gas_limit", Integer, "0", "Gas of the deployment; 0 estimates it"))
        .option(Amount::option("0", "Gwei per call"))
        .option(Amount::random_option())
        .option(option("random_target", Bool, "false", "Has no effect, as in Spamoor"))
        .option(option("contract_code", Hex, "", "Init code to deploy"))
        .option(option("contract_file", Text, "", "Path or URL of init code in hex"))
        .option(option("contract_address", Kind::Address, "", "An existing contract"))
        .option(option("contract_args", Hex, "", "Encoded constructor arguments"))
        .option(option(
            "contract_addr_path",
            Text,
            "",
            "Call what the contract created at these nonces, such as .1.2",
        ))
        .option(option("call_data", Text, "", "Calldata, as data references"))
        .option(option("call_abi", Text, "", "A JSON ABI"))
        .option(option("call_abi_file", Text, "", "Path or URL of a JSON ABI"))
        .option(option("call_fn_name", Text, "", "The function of the ABI to call"))
        .option(option("call_fn_sig", Text, "", "The function to call, such as f(uint256)"))
        .option(option("call_args", Text, "", "Its arguments as a JSON list, with placeholders"))
}

enum Contract {
    At(Address),
    New { code: Bytes, gas: u64 },
}

enum Calldata {
    Encoded(Box<Call>),
    /// With its references, to be read again if they name the factory, whose address depends on the root key.
    Raw(Data, String),
}

struct CallTx {
    contract: Contract,
    path: Vec<u64>,
    calldata: Calldata,
    gas: u64,
    amount: Amount,
}

impl CallTx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let mut faults = Faults::default();
        let contract = faults.keep(contract(&options).await);
        let path = faults.keep(path(&options));
        let (Some(calldata), Some(contract), Some(path)) =
            (faults.keep(calldata(&options).await), contract, path)
        else {
            return Err(faults);
        };
        Ok(Self { contract, path, calldata, gas: options.get("gas_limit"), amount: Amount::read(&options) })
    }
}

async fn contract(options: &Options) -> Result<Contract, Fault> {
    let parse = |text: String| {
        let code =
            parse_hex(&text).and_then(|code| if code.is_empty() { Err("is empty".into()) } else { Ok(code) });
        code.map_err(|cause| options.fault("contract_file", format!("`contract_file` {cause}")))
    };
    let file = read_text(options, "contract_file").await?.map(parse).transpose()?;
    let code = match (options.find::<Bytes>("contract_code"), file, options.find("contract_address")) {
        (None, None, Some(address)) => return Ok(Contract::At(address)),
        (Some(code), None, None) => code.into(),
        (None, Some(code), None) => code,
        (None, None, None) => {
            let cause =
                "calltx has no contract to call: set `contract_code`, `contract_file` or `contract_address`";
            return Err(options.fault("contract_code", cause));
        }
        _ => {
            let cause = "set only one of `contract_code`, `contract_file` and `contract_address`";
            return Err(options.fault("contract_code", cause));
        }
    };
    let arguments = options.find::<Bytes>("contract_args").unwrap_or_default();
    Ok(Contract::New { code: [code, arguments.into()].concat().into(), gas: options.get("deploy_gas_limit") })
}

fn path(options: &Options) -> Result<Vec<u64>, Fault> {
    let Some(text) = options.find::<String>("contract_addr_path") else { return Ok(Vec::new()) };
    let nonces =
        text.strip_prefix('.').and_then(|rest| rest.split('.').map(|nonce| nonce.parse().ok()).collect());
    nonces.ok_or_else(|| {
        options.fault("contract_addr_path", "`contract_addr_path` must be nonces after dots, such as .1.2")
    })
}

async fn calldata(options: &Options) -> Result<Calldata, Fault> {
    let text = |key| options.find::<String>(key);
    let inline = text("call_abi");
    let file = read_text(options, "call_abi_file").await?;
    if inline.is_some() && file.is_some() {
        return Err(options.fault("call_abi_file", "set only one of `call_abi` and `call_abi_file`"));
    }
    let arguments = text("call_args").unwrap_or_default();
    let sample = &placeholders(0, Address::ZERO);
    let (key, call) = match (inline.or(file), text("call_fn_name"), text("call_fn_sig")) {
        (Some(abi), Some(name), _) => ("call_fn_name", Call::from_abi(&abi, &name, &arguments, sample)),
        (_, _, Some(signature)) => ("call_fn_sig", Call::from_signature(&signature, &arguments, sample)),
        (Some(_), None, None) => ("call_abi", Err("an ABI needs `call_fn_name` or `call_fn_sig`".to_owned())),
        (None, Some(_), None) => {
            ("call_fn_name", Err("`call_fn_name` needs `call_abi` or `call_abi_file`".to_owned()))
        }
        (None, None, None) => {
            let references = text("call_data").unwrap_or_default();
            let data =
                raw(&references, Address::ZERO).await.map_err(|cause| options.fault("call_data", cause))?;
            return Ok(Calldata::Raw(data, references));
        }
    };
    call.map(|call| Calldata::Encoded(call.into())).map_err(|cause| options.fault(key, cause))
}

fn placeholders(index: u64, factory: Address) -> Placeholders<'static> {
    Placeholders { index, factory: Some(factory), ..Placeholders::default() }
}

/// The factory's address is a part of its own with its `0x`, and goes inside a literal without.
async fn raw(references: &str, factory: Address) -> Result<Data, String> {
    let whole = |part: &str| {
        if part.trim().starts_with(FACTORY) { format!("0x{}", part.trim()) } else { part.to_owned() }
    };
    let references = references.split(',').map(whole).collect::<Vec<_>>().join(",");
    Data::parse(&references.replace(FACTORY, &format!("{factory:x}"))).await
}

impl Scenario for CallTx {
    fn needs(&self) -> Needs {
        Needs::per_tx(self.amount.most, self.gas)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let gas = if self.gas == 0 { context.highest_gas().await } else { self.gas };
        let sample = match &self.calldata {
            Calldata::Encoded(call) => call.encode(&placeholders(0, Address::ZERO)).unwrap_or_default(),
            Calldata::Raw(data, _) => data.dearest(),
        };
        check(&context, &Tx::call(Address::ZERO, sample, gas), "gas_limit").await?;
        let contract = match self.contract {
            Contract::At(address) => address,
            Contract::New { code, gas } => {
                context.deploy(&context.wallets()[0], Tx::create(code, gas)).await?
            }
        };
        let contract = self.path.iter().fold(contract, |parent, nonce| parent.create(*nonce));
        let factory = context.very_well_known_address(FACTORY_DEPLOYER).create(0);
        let calldata = match self.calldata {
            Calldata::Raw(_, references) if references.contains(FACTORY) => {
                Calldata::Raw(raw(&references, factory).await.map_err(Error::Scenario)?, references)
            }
            other => other,
        };
        while let Some(turn) = context.next_turn().await {
            let data = match &calldata {
                Calldata::Encoded(call) => call.encode(&placeholders(turn.index(), factory)),
                Calldata::Raw(data, _) => Ok(data.draw()),
            };
            match data {
                Ok(data) => drop(turn.send(Tx::call(contract, data, gas).with_value(self.amount.draw()))),
                Err(cause) => turn.fail(&cause),
            }
        }
        Ok(())
    }
}
