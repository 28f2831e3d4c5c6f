//! Blobs with their KZG commitments and proofs (EIP-4844, EIP-7594).
//!
//! Computing a blob's cell proofs takes one core about a quarter of a second. But the proofs and the commitment are
//! linear in the blob. If a blob differs from a proven one (its *body*) only in the first field element (its *head*),
//! each of its proofs follows from the body's with one multiplication, in a twentieth of the time.
//!
//! Loading the trusted setup takes some seconds more. To avoid that, the bodies of the default payloads are fixed, and
//! their commitments and cell proofs are stored in the folder `proofs`.

use std::sync::{Arc, LazyLock, OnceLock};

use alloy_eips::{
    eip4844::{self, BYTES_PER_BLOB, BlobTransactionSidecar, Bytes48},
    eip7594::{BlobTransactionSidecarEip7594, CELLS_PER_EXT_BLOB},
};
use blst::{MultiPoint, min_pk::PublicKey as Point};
use c_kzg::KzgSettings;
use reprise_engine::{Sidecar, SidecarVersion};

/// The size of a field element in bytes. Its first byte is always zero here, which keeps it below the modulus.
const ELEMENT: usize = 32;
/// Why the KZG library cannot refuse one of these blobs.
const CANONICAL: &str = "every element of a blob starts with a zero byte";

/// The payload of a blob's first field element.
pub(super) type Head = [u8; ELEMENT - 1];

/// The first byte of the point at infinity in compressed form. The others are zero.
const INFINITY_FLAGS: u8 = 0xc0;

/// The blob of zeros. Its commitment and all its proofs are the point at infinity.
pub(super) static ZEROS: LazyLock<Arc<Blob>> = LazyLock::new(|| {
    let infinity = Bytes48::right_padding_from(&[INFINITY_FLAGS]);
    Arc::new(Blob {
        commitment: infinity.into(),
        proof: infinity.into(),
        cell_proofs: vec![infinity; CELLS_PER_EXT_BLOB].into(),
        ..Blob::of(packed(&[]), None)
    })
});

/// The blob whose first element is 1 and whose others are 0.
static UNIT: LazyLock<Blob> = LazyLock::new(|| {
    let payload = [&[0; ELEMENT - 2][..], &[1]].concat();
    Blob::proven(&payload, include_bytes!("proofs/unit.bin"))
});

/// An encoded blob. Its commitment and proofs are made when they are first asked for.
pub(crate) struct Blob {
    bytes: Vec<u8>,
    /// The same blob with a first element of zero, if this one's proofs are derived from it.
    body: Option<Arc<Self>>,
    commitment: OnceLock<Bytes48>,
    proof: OnceLock<Bytes48>,
    cell_proofs: OnceLock<Vec<Bytes48>>,
}

impl Blob {
    /// Packs `payload` into a blob. Bytes that do not fit are dropped.
    pub(crate) fn new(payload: &[u8]) -> Self {
        let bytes = packed(payload);
        let is_only_a_head = bytes[ELEMENT..] == ZEROS.bytes[ELEMENT..];
        Self::of(bytes, is_only_a_head.then(|| ZEROS.clone()))
    }

    /// Packs `payload` into a blob that is proven already. `stored` is its commitment followed by its cell proofs.
    pub(super) fn proven(payload: &[u8], stored: &[u8]) -> Self {
        let (commitment, cell_proofs) = stored.split_at(size_of::<Bytes48>());
        let cell_proofs: Vec<_> = cell_proofs.chunks(size_of::<Bytes48>()).map(Bytes48::from_slice).collect();
        Self {
            commitment: Bytes48::from_slice(commitment).into(),
            cell_proofs: cell_proofs.into(),
            ..Self::of(packed(payload), None)
        }
    }

    /// Copies `body`, whose first element must be zero, and puts `head` in that element.
    pub(super) fn headed(head: Head, body: &Arc<Self>) -> Self {
        assert_eq!(body.bytes[..ELEMENT], [0; ELEMENT]);
        let mut bytes = body.bytes.clone();
        bytes[1..ELEMENT].copy_from_slice(&head);
        Self::of(bytes, Some(body.clone()))
    }

    fn of(bytes: Vec<u8>, body: Option<Arc<Self>>) -> Self {
        Self {
            bytes,
            body,
            commitment: OnceLock::new(),
            proof: OnceLock::new(),
            cell_proofs: OnceLock::new(),
        }
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    fn commitment(&self) -> &Bytes48 {
        self.commitment.get_or_init(|| match &self.body {
            Some(body) => self.shifted(body.commitment(), UNIT.commitment()),
            None => (*setup().blob_to_kzg_commitment(&self.for_library()).expect(CANONICAL)).into(),
        })
    }

    /// The proof of EIP-4844. It opens the blob at a hash of the blob, so it is not linear and cannot be derived from
    /// the body's. It is as cheap as a commitment, though.
    fn proof(&self) -> &Bytes48 {
        self.proof.get_or_init(|| {
            let proof = setup().compute_blob_kzg_proof(&self.for_library(), &self.commitment().0.into());
            (*proof.expect(CANONICAL)).into()
        })
    }

    fn cell_proofs(&self) -> &[Bytes48] {
        self.cell_proofs.get_or_init(|| match &self.body {
            Some(body) => std::iter::zip(body.cell_proofs(), UNIT.cell_proofs())
                .map(|(of_body, of_unit)| self.shifted(of_body, of_unit))
                .collect(),
            None => {
                let (_, proofs) = setup().compute_cells_and_kzg_proofs(&self.for_library()).expect(CANONICAL);
                proofs.iter().map(|proof| (**proof).into()).collect()
            }
        })
    }

    /// Computes `of_body + first element × of_unit` in the group G1.
    fn shifted(&self, of_body: &Bytes48, of_unit: &Bytes48) -> Bytes48 {
        const MADE_HERE: &str = "the point is one that the library made";
        let point = |bytes: &Bytes48| Point::uncompress(bytes.as_slice()).expect(MADE_HERE);
        let little_endian: Vec<u8> = self.bytes[..ELEMENT].iter().rev().copied().collect();
        let mut sum = [point(of_unit)].mult(&little_endian, (ELEMENT - 1) * 8);
        sum.add_public_key(&point(of_body), false).expect(MADE_HERE);
        sum.to_public_key().compress().into()
    }

    fn for_library(&self) -> Box<c_kzg::Blob> {
        c_kzg::Blob::from_bytes(&self.bytes).expect("it has the size of a blob").into()
    }
}

/// Spreads `payload` over a blob's field elements, 31 bytes to each. Bytes that do not fit are dropped.
fn packed(payload: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0; BYTES_PER_BLOB];
    for (element, part) in bytes.chunks_mut(ELEMENT).zip(payload.chunks(ELEMENT - 1)) {
        element[1..=part.len()].copy_from_slice(part);
    }
    bytes
}

/// Ethereum's trusted setup. The first call takes about two seconds.
fn setup() -> &'static KzgSettings {
    c_kzg::ethereum_kzg_settings(0)
}

pub(crate) fn sidecar(blobs: &[Arc<Blob>], version: SidecarVersion) -> Sidecar {
    let commitments = blobs.iter().map(|blob| *blob.commitment()).collect();
    let bytes = blobs.iter().map(|blob| eip4844::Blob::from_slice(&blob.bytes)).collect();
    match version {
        SidecarVersion::BlobProofs => {
            let proofs = blobs.iter().map(|blob| *blob.proof()).collect();
            Sidecar::Eip4844(BlobTransactionSidecar::new(bytes, commitments, proofs))
        }
        SidecarVersion::CellProofs => {
            let proofs = blobs.iter().flat_map(|blob| blob.cell_proofs()).copied().collect();
            Sidecar::Eip7594(BlobTransactionSidecarEip7594::new(bytes, commitments, proofs))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        blobs::payload::{FULL_BODY, PATTERN, SHORT_BODY},
        common::BLOB_CAPACITY,
    };

    /// Copies a blob without its body or proofs, so that the library has to prove it.
    fn from_scratch(blob: &Blob) -> Blob {
        Blob::of(blob.bytes.clone(), None)
    }

    /// The commitment and cell proofs in the format that [`Blob::proven`] reads.
    fn stored_form(blob: &Blob) -> Vec<u8> {
        std::iter::once(blob.commitment()).chain(blob.cell_proofs()).flat_map(|point| point.0).collect()
    }

    #[test]
    fn proofs_that_need_no_trusted_setup_equal_those_that_are_made_from_scratch() {
        let blobs: [(&str, &Blob); 7] = [
            ("unit", &UNIT),
            ("pattern", &PATTERN),
            ("short", &SHORT_BODY),
            ("full", &FULL_BODY),
            ("zeros", &ZEROS),
            ("empty", &Blob::new(&[])),
            ("head", &Blob::new(&[7; ELEMENT - 1])),
        ];
        let mut wrong = Vec::new();
        for (name, blob) in blobs {
            let right = stored_form(&from_scratch(blob));
            if stored_form(blob) != right {
                let path = tempfile::tempdir().unwrap().keep().join(format!("{name}.bin"));
                std::fs::write(&path, right).unwrap();
                wrong.push(path);
            }
        }
        assert!(wrong.is_empty(), "the right proofs are in {wrong:?}");
        assert_eq!(ZEROS.proof(), from_scratch(&ZEROS).proof());
    }

    #[test]
    fn a_payload_is_packed_31_bytes_to_an_element() {
        let blob = Blob::new(&[7; 33]);
        assert_eq!(blob.bytes[..36], [&[0][..], &[7; 31], &[0, 7, 7, 0]].concat());
        assert_eq!(
            Blob::new(&[7; BLOB_CAPACITY + 5]).bytes.iter().filter(|byte| **byte == 7).count(),
            BLOB_CAPACITY
        );
    }

    #[test]
    fn derived_proofs_equal_those_that_are_made_from_scratch() {
        let mut payload = vec![0; BLOB_CAPACITY];
        fastrand::Rng::with_seed(1).fill(&mut payload[ELEMENT - 1..]);
        let body = Arc::new(Blob::new(&payload));
        let head: Head = std::array::from_fn(|at| 255 - at as u8);
        payload[..ELEMENT - 1].copy_from_slice(&head);
        let derived = Arc::new(Blob::headed(head, &body));
        let direct = Arc::new(Blob::new(&payload));
        for version in [SidecarVersion::BlobProofs, SidecarVersion::CellProofs] {
            let sidecars = [&derived, &direct].map(|blob| sidecar(std::slice::from_ref(blob), version));
            assert!(sidecars[0] == sidecars[1], "{version:?}");
        }
    }
}
