use alloy_primitives::hex;
use proptest::{prelude::*, test_runner::RngSeed};

use super::*;

fn assembled(text: &str) -> Result<String, String> {
    assemble(&[Source { key: "code", text }]).map(hex::encode).map_err(|error| error.to_string())
}

#[test]
fn programs_assemble_to_the_shortest_code() {
    for (text, code) in [
        ("PUSH 0; Push 255; push 256; push0; push4 1; push 0x0001", "5f60ff6101005f63000000016001"),
        ("add ; the rest; is a comment\n  CLZ\r\nsendall\nrandom\nkeccak256", "011eff4420"),
        ("dup1;dup16;swap1;swap16;log4;mcopy;blobbasefee;create2;revert;invalid", "808f909fa45e4af5fdfe"),
        ("jump @end\nloop: jumpi @loop\nend:", "6007565b6003575b"),
        ("push @.a\njump\n.a:\njumpdest\npush @a", "6003565b6003"),
        (
            "push SIZE\n#define SIZE = len(data)\npush @data\n#bytes data: 0x00ff\npush data",
            "6002600400ff60ff",
        ),
        ("#bytes \"a;\\\"\"\n#bytes 0x0001\n#bytes 0x001 + 0\n#bytes 0", "613b22000101"),
        ("#bytes \"\\xfe\\t\\r\\n\n;\"", "fe090d0a0a3b"),
        ("#define OLD 0x00ff\npush bytelen(OLD)\npush bitlen(OLD)", "60016008"),
        (".größe:\npush @größe\npush 0", "60005f"),
        (
            "#pragma target \"amsterdam\"\ndupn[20]\nswapn[235]\nexchange[1, 2]\nexchange[2, 28]\nslotnum",
            "e603e7ffe801e8114b",
        ),
        (
            "push 1 + 2 * 3; push (1 + 2) * 3; push 1 << 4 + 1; push 6 | 1 & 3 ^ 2; push 9 - 3 - 2",
            "60076009601160056004",
        ),
        (
            "push -7 % 4; push -(-7 / 4); push abs(-5); push .intbits(256); push 1 << 300 >> 299",
            "60016002600560096002",
        ),
        ("push selector(\"transfer(address, uint256)\")", "63a9059cbb"),
        ("push keccak256(\"\") >> 240; push sha256(\"\") >> 240", "61c5d261e3b0"),
        (
            "#bytes address(0x00000000219ab540356cBB839Cbe05303d7705Fa)",
            "00000000219ab540356cbb839cbe05303d7705fa",
        ),
        ("#define f(x, y) = $x + $y\npush f(1, f(2, 3))", "6006"),
        (
            "#define %m(a) {\n l: push $a\n jump @l\n}\nstop\n%m(7)\nl:\n%m(@l)",
            "005b60076001565b5b6007600856",
        ),
        ("%m\njump @Out\n#define %m {\nOut:\n}", "5b600056"),
        ("#pragma target \"london\"\npush 0\n0x02:\ndifficulty", "600044"),
        ("0:\npush 8 / (@b - @a)\n.a:\nstop\nstop\n.b:", "60040000"),
        ("0x60 01\n", "6001"),
    ] {
        assert_eq!(assembled(text).as_deref(), Ok(code), "{text}");
    }
}

#[test]
fn a_push_widens_when_its_label_moves_past_255() {
    let after = |stops: usize| assembled(&format!("jump @end\n{}end:", "stop\n".repeat(stops))).unwrap();
    assert!(after(252).starts_with("60ff56") && after(253).starts_with("61010156"));
}

#[test]
fn errors_give_line_column_and_cause() {
    for (text, error) in [
        ("stop\n  mstor", "line 2, column 3: unknown instruction `mstor`. Did you mean `mstore`?"),
        ("stop; push1 256", "line 1, column 13: the value needs 2 bytes, and there is room for 1"),
        ("push 1 << 256", "line 1, column 6: the value needs 33 bytes"),
        ("push -1", "column 6: the value is negative"),
        ("push 010", "`010` must not start with 0"),
        ("push 0x", "`0x` is not a decimal or 0x number"),
        ("push", "`push` needs a value"),
        ("push0 0", "column 7: `push0` takes no argument"),
        ("push 1 2", "column 8: expected the end of the line and found `2`"),
        ("push (1", "column 8: expected `)`"),
        ("push 1 / 0", "column 8: division by zero"),
        ("loop:\njump @Loop", "line 2, column 6: unknown label `Loop`. Did you mean `loop`?"),
        ("a:\npush @.a", "defined without a dot"),
        (".a:\njump @a", "has no JUMPDEST"),
        ("a:\njump @a + 1", "takes only a label"),
        ("a:\n.a:", "line 2, column 1: `a` is defined twice"),
        ("#define A = A\npush A", "does one use itself?"),
        ("#define %m {\n%m\n}\n%m", "line 2, column 1: a macro cannot use itself"),
        ("#define %m(a) {\n}\n%m", "`m` takes 1 argument, not 0"),
        ("#define %m {\nstop", "line 1, column 1: this macro has no closing"),
        ("push $x", "unknown parameter `x`"),
        ("stop\n0x02:", "the offset here is 0x1"),
        ("#pragma target \"paris\"\npush0", "needs the target shanghai"),
        ("#pragma target \"Osaka\"", "Did you mean `osaka`?"),
        ("#include \"x.eas\"", "cannot read files"),
        ("push address(0x00000000219ab540356cBB839Cbe05303d7705FA)", "wrong checksum"),
        ("push address(0x12)", "40 hex digits"),
        ("push \"é", "no closing quote"),
        ("push \u{1b}", "column 6: `\\u{1b}` has no meaning"),
        ("0x6z", "is not hex: digit 2"),
        ("#bytes 1 - @a\n.a:", "cannot depend on a label"),
        ("#bytes 0x001", "put a 0 after 0x"),
        ("#bytes \"\\x1\"", "the escapes of a string"),
        ("#define f(a, $a) = 1", "column 15: two parameters"),
        ("dupn[17]", "needs the target amsterdam"),
        ("#pragma target \"amsterdam\"\nswapn[16]", "from 17 to 235"),
        ("push \"a\nb\"\nnop", "line 3, column 1"),
    ] {
        let message = assembled(text).unwrap_err();
        assert!(message.starts_with("`code`, line") && message.contains(error), "{text}: {message}");
    }
}

#[test]
fn programs_that_explode_are_refused() {
    let levels = |line: fn(usize) -> String| (0..40).map(line).collect::<String>();
    let sums = levels(|n| format!("#define a{n} = a{0} ^ a{0}\n", n + 1)) + "#define a40 = 1\npush a0";
    let uses = levels(|n| format!("#define %m{n} {{\n%m{0}\n%m{0}\n}}\n", n + 1)) + "#define %m40 {\n}\n%m0";
    for (text, error) in [
        (sums, "takes too long"),
        (uses, "expands to more than"),
        (format!("push {}1", "(-".repeat(10_000)), "nests more than"),
        ("push 1 << 8000 << 8000".to_owned(), "limited to"),
        (" ".repeat(MAX_BYTES + 1), "longer than 1 MiB"),
    ] {
        assert!(assembled(&text).unwrap_err().contains(error), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_text_gives_code_or_a_place_within_it(
        text in r#"(push |jump |#define |#bytes |#pragma target |address|len|a|0x|1|é|<<|[-+/%@$.:;=,(){}\[\]\\" \n]){0,24}"#,
    ) {
        if let Err(Error { at, .. }) = assemble(&[Source { key: "", text: &text }]) {
            prop_assert!(at.column <= text.split('\n').nth(at.line - 1).unwrap().chars().count() + 1);
        }
    }

    #[test]
    fn every_jump_lands_on_its_own_label(gaps in prop::collection::vec((0..90_usize, 0..8_usize), 8)) {
        let block = |(index, (gap, to)): (usize, &(usize, usize))| {
            format!("l{index}: push1 {index}\njump @l{to}\n{}", "stop\n".repeat(*gap))
        };
        let text: String = gaps.iter().enumerate().map(block).collect();
        let code = assemble(&[Source { key: "", text: &text }]).unwrap();
        let mut start = 0;
        for (gap, to) in gaps {
            let width = usize::from(code[start + 3] - 0x5f);
            let target = code[start + 4..][..width].iter().fold(0, |sum, byte| sum * 256 + usize::from(*byte));
            prop_assert_eq!(&code[target..][..3], [0x5b, 0x60, to as u8]);
            prop_assert_eq!(width, (usize::BITS - target.leading_zeros()).div_ceil(8).max(1) as usize);
            start += 5 + width + gap;
        }
    }
}
