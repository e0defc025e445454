package machine

// State is a protocol's own name for how one side of a pair stands.
type State string

// Input is a message, or a local event, that a table responds to.
type Input string

// Action is what a table says to do beside changing state.
type Action string

// Actions that all tables share. The zero Action is a plain move.
const (
	Ignore  Action = "ignore"
	Invalid Action = "invalid"
	Forget  Action = "forget"
)

// Move is one cell of a [Table].
type Move struct {
	// To is the next state. Empty means the same one.
	To State
	Do Action
	// Send is a message for the other side. Again says that it is a repeat.
	Send  Input
	Again bool
}

// Row holds the moves out of one state.
type Row map[Input]Move

// Table is the transition table of one side of a coordinator-participant pair.
// It is total: a cell that Rows leaves out is Otherwise.
type Table struct {
	// States and Inputs list the table's axes, in the order in which docs show them.
	States    []State
	Inputs    []Input
	Rows      map[State]Row
	Otherwise Action
}

// Lookup returns the move for in, with its next state filled in.
func (t *Table) Lookup(from State, in Input) Move {
	move, listed := t.Rows[from][in]
	if !listed {
		move.Do = t.Otherwise
	}
	if move.To == "" {
		move.To = from
	}
	return move
}
