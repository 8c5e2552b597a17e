//! LEB128 integers in memory, where writing cannot fail and a short read means damage.

pub fn put(bytes: &mut Vec<u8>, value: u64) {
    leb128::write::unsigned(bytes, value).expect("a vector takes every write");
}

/// Stores `value` as its distance from `base`, which is short when the two are close.
pub fn put_relative(bytes: &mut Vec<u8>, base: u64, value: u64) {
    leb128::write::signed(bytes, value.wrapping_sub(base) as i64).expect("a vector takes every write");
}

pub fn take(bytes: &mut &[u8]) -> Option<u64> {
    leb128::read::unsigned(bytes).ok()
}

pub fn take_relative(bytes: &mut &[u8], base: u64) -> Option<u64> {
    leb128::read::signed(bytes).ok().map(|distance| base.wrapping_add_signed(distance))
}

pub fn take_byte(bytes: &mut &[u8]) -> Option<u8> {
    bytes.split_off_first().copied()
}

/// Stores a byte string after its length.
pub fn put_section(bytes: &mut Vec<u8>, section: &[u8]) {
    put(bytes, section.len() as u64);
    bytes.extend_from_slice(section);
}

pub fn take_section<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::try_from(take(bytes)?).ok()?;
    bytes.split_off(..length)
}
