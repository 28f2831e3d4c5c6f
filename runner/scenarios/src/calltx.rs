//! The `calltx` scenario, which calls one contract again and again.

use alloy_primitives::{Address, Bytes};
use reprise_engine::{
    Context, Descriptor, Error, Needs, Scenario, Tx,
    config::{Fault, Faults, Kind, OptionSpec, Options, parse_hex},
};

use crate::common::{Amount, Call, Data, FACTORY_DEPLOYER, Placeholders, check_sample, read_text};

const FACTORY_PLACEHOLDER: &str = "{factory_address}";

pub(crate) fn descriptor() -> Descriptor {
    use Kind::{Bool, Hex, Integer, Text};
    let option = OptionSpec::new;
    Descriptor::new("calltx", "Call a new or existing contract repeatedly", CallTx::configure)
        .paced(100)
        .deploying()
        .option(
            option(
                "gas_limit",
                Integer,
                "1000000",
                "Gas limit of each call; 0 uses the highest limit that the chain accepts",
            )
            .flag("gaslimit")
            .flag("gas-limit"),
        )
        .option(option("deploy_gas_limit", Integer, "0", "Gas limit of the deployment; 0 estimates it"))
        .option(Amount::option("0", "ETH to send with each call, in gwei"))
        .option(Amount::random_option())
        .option(option(
            "random_target",
            Bool,
            "false",
            "Has no effect; it is accepted because Spamoor accepts it",
        ))
        .option(option("contract_code", Hex, "", "Init code of a contract to deploy and then call, in hex"))
        .option(option(
            "contract_file",
            Text,
            "",
            "Path or URL of a file with the contract's init code in hex",
        ))
        .option(option(
            "contract_address",
            Kind::Address,
            "",
            "Address of an existing contract to call, instead of deploying one",
        ))
        .option(option(
            "contract_args",
            Hex,
            "",
            "ABI-encoded constructor arguments in hex, appended to the init code",
        ))
        .option(option(
            "contract_addr_path",
            Text,
            "",
            "Call a descendant of the contract, given by CREATE nonces such as .1.2",
        ))
        .option(option(
            "call_data",
            Text,
            "",
            "Calldata, as a comma-separated list of 0x hex, file:PATH, random:N and so on",
        ))
        .option(option("call_abi", Text, "", "JSON ABI that has the function `call_fn_name`"))
        .option(option(
            "call_abi_file",
            Text,
            "",
            "Path or URL of a JSON ABI that has the function `call_fn_name`",
        ))
        .option(option(
            "call_fn_name",
            Text,
            "",
            "Name of the function to call, which is looked up in the ABI",
        ))
        .option(option(
            "call_fn_sig",
            Text,
            "",
            "Signature of the function to call, such as f(uint256); needs no ABI",
        ))
        .option(option(
            "call_args",
            Text,
            "",
            "Function arguments as a JSON list, which may hold placeholders such as {txid}",
        ))
}

enum Contract {
    Existing(Address),
    New { code: Bytes, gas: u64 },
}

enum Calldata {
    Encoded(Box<Call>),
    Raw {
        data: Data,
        /// The text of `call_data`. If it names the factory, it is parsed again once the root key is known, because the
        /// factory's address depends on that key.
        references: String,
    },
}

struct CallTx {
    contract: Contract,
    /// The nonces of `contract_addr_path`, which lead from `contract` to the one that is called.
    path: Vec<u64>,
    calldata: Calldata,
    gas: u64,
    amount: Amount,
}

impl CallTx {
    async fn configure(options: Options) -> Result<Self, Faults> {
        let mut faults = Faults::default();
        let contract = faults.keep(read_contract(&options).await);
        let path = faults.keep(read_path(&options));
        let calldata = faults.keep(read_calldata(&options).await);
        let Some(contract) = contract else { return Err(faults) };
        let Some(path) = path else { return Err(faults) };
        let Some(calldata) = calldata else { return Err(faults) };
        Ok(Self { contract, path, calldata, gas: options.get("gas_limit"), amount: Amount::read(&options) })
    }
}

async fn read_contract(options: &Options) -> Result<Contract, Fault> {
    let parse = |text: String| {
        let code =
            parse_hex(&text).and_then(|code| if code.is_empty() { Err("is empty".into()) } else { Ok(code) });
        code.map_err(|cause| options.fault("contract_file", format!("`contract_file` {cause}")))
    };
    let file = read_text(options, "contract_file").await?.map(parse).transpose()?;
    let code = match (options.find::<Bytes>("contract_code"), file, options.find("contract_address")) {
        (None, None, Some(address)) => return Ok(Contract::Existing(address)),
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

fn read_path(options: &Options) -> Result<Vec<u64>, Fault> {
    let Some(text) = options.find::<String>("contract_addr_path") else { return Ok(Vec::new()) };
    let nonces =
        text.strip_prefix('.').and_then(|rest| rest.split('.').map(|nonce| nonce.parse().ok()).collect());
    nonces.ok_or_else(|| {
        options.fault(
            "contract_addr_path",
            "`contract_addr_path` must be a list of nonces, each after a dot, such as .1.2",
        )
    })
}

async fn read_calldata(options: &Options) -> Result<Calldata, Fault> {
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
            let data = parse_references(&references, Address::ZERO).await;
            let data = data.map_err(|cause| options.fault("call_data", cause))?;
            return Ok(Calldata::Raw { data, references });
        }
    };
    call.map(|call| Calldata::Encoded(call.into())).map_err(|cause| options.fault(key, cause))
}

fn placeholders(index: u64, factory: Address) -> Placeholders<'static> {
    Placeholders { index, factory: Some(factory), ..Placeholders::default() }
}

/// Parses data references in which the factory's placeholder may be a whole item, or a part of a hex literal.
async fn parse_references(references: &str, factory: Address) -> Result<Data, String> {
    // The address is inserted without `0x`, so an item that starts with it needs that prefix.
    let prefixed = |item: &str| {
        if item.trim().starts_with(FACTORY_PLACEHOLDER) {
            format!("0x{}", item.trim())
        } else {
            item.to_owned()
        }
    };
    let references = references.split(',').map(prefixed).collect::<Vec<_>>().join(",");
    Data::parse(&references.replace(FACTORY_PLACEHOLDER, &format!("{factory:x}"))).await
}

impl Scenario for CallTx {
    fn needs(&self) -> Needs {
        Needs::per_tx(self.amount.most, self.gas)
    }

    async fn run(self, context: Context) -> Result<(), Error> {
        let gas = if self.gas == 0 { context.highest_gas().await } else { self.gas };
        let sample = match &self.calldata {
            Calldata::Encoded(call) => call.encode(&placeholders(0, Address::ZERO)).unwrap_or_default(),
            Calldata::Raw { data, .. } => data.most_expensive(),
        };
        check_sample(&context, &Tx::call(Address::ZERO, sample, gas), "gas_limit").await?;
        let contract = match self.contract {
            Contract::Existing(address) => address,
            Contract::New { code, gas } => {
                context.deploy(&context.wallets()[0], Tx::create(code, gas)).await?
            }
        };
        let contract = self.path.iter().fold(contract, |parent, nonce| parent.create(*nonce));
        let factory = context.very_well_known_address(FACTORY_DEPLOYER).create(0);
        let calldata = match self.calldata {
            Calldata::Raw { references, .. } if references.contains(FACTORY_PLACEHOLDER) => {
                let data = parse_references(&references, factory).await.map_err(Error::Scenario)?;
                Calldata::Raw { data, references }
            }
            other => other,
        };
        while let Some(turn) = context.next_turn().await {
            let data = match &calldata {
                Calldata::Encoded(call) => call.encode(&placeholders(turn.index(), factory)),
                Calldata::Raw { data, .. } => Ok(data.draw()),
            };
            match data {
                Ok(data) => {
                    turn.send(Tx::call(contract, data, gas).with_value(self.amount.draw()));
                }
                Err(cause) => turn.fail(&cause),
            }
        }
        Ok(())
    }
}
