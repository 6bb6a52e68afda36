// Package chain is the one reader of an archive. Verifying, searching, filling an
// index and recognising a resend all go through it, so they agree on what the
// archive holds.
//
// It hands out the lines of a batch only if they have the hash in their record, and
// a trusted key vouches for that record. Whatever else it meets becomes a [Finding].
//
// # Valid and trusted
//
// A record is valid if the key that it names has signed it. Checking a signature
// costs as much as hashing a hundred events, but few need checking: a valid record
// holds the hash of the whole line before it, and so proves that line too.
//
// Anyone can make a key, so valid says little. A record is trusted if its key is
// one of the given ones or was endorsed by one, or if the chain leads from it,
// unbroken, to a record of a given key. With no keys given, the reader takes the
// archive's word for its keys, and can only show that it is consistent.
//
// # Findings come late
//
// The records that account for unsealed bytes or for missing files follow those in
// the chain. So such findings are made at the end of a read.
package chain
