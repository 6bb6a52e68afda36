// Package shipper reads the audit stream and delivers it to sinks.
//
// Each sink has its own durable consumer and goroutine, so a slow one delays no
// other. A batch is acknowledged only after its sink has it, and failures are
// retried for ever. The shipper needs no catalog: it ships actions and keys
// that it does not know.
//
// # Positions and attaching
//
// A sink's [Position] is the last message of the stream that the sink has
// passed: it has the event, or its filter left the event out, or the message
// became a dead letter. A position is a sequence number and the time at which
// the stream stored that message. The time is needed because a stream that was
// recreated, or that lost its newest messages, gives the same number to another
// message.
//
// The position, not the consumer, says how far a sink has got. A [Store] saves
// its position together with its events, and so holds each event exactly once.
// For any other sink the shipper saves the position in a key-value bucket, about
// once a second, so that sink may get some events again after a crash.
//
// To attach is to begin reading the stream for one sink. The shipper loads the
// sink's position and compares it with the stream. If messages after the
// position are gone, it records an audit.gap. It then deletes the sink's
// consumer, and creates a new one that starts right after the position. The old
// consumer will not do, because it would deliver new messages before those that
// were in flight.
//
// The shipper never repairs a consumer. Whenever it is in doubt, such as after
// a reconnection, or a delivery that was missed, it attaches again.
package shipper
