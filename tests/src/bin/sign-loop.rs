//! The baseline of the sending benchmarks: as many libsecp256k1 signatures as its argument says, and nothing else.

use secp256k1::{Message, Secp256k1, SecretKey};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let count: u64 = std::env::args().nth(1).ok_or("give the number of signatures")?.parse()?;
    let curve = Secp256k1::signing_only();
    let key = SecretKey::from_byte_array([7; 32])?;
    let mut digest = [1; 32];
    for _ in 0..count {
        let (_, signature) =
            curve.sign_ecdsa_recoverable(Message::from_digest(digest), &key).serialize_compact();
        digest.copy_from_slice(&signature[..32]);
    }
    println!("{digest:02x?}");
    Ok(())
}
