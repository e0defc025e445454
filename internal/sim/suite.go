package sim

// Study is a case, with the number of faults up to which it is explored.
type Study struct {
	Case string
	// Quick is the bound in the package's tests, and Long that of the command.
	Quick, Long int
}

// Studies returns the cases that are explored: up to three participants in each
// protocol, and one level of nesting.
func Studies() []Study {
	return []Study{
		{"at; a", 3, 4},
		{"at; a; b", 2, 3},
		{"at one-attempt; a; b; c", 1, 2},
		{"at; a volatile; b; c read-only", 1, 2},
		{"at fast; a volatile; b", 2, 3},
		{"at open; a volatile; b; client enlist a, commit, enlist b", 2, 3},
		{"at open; a; b inner; c inner", 1, 2},
		{"at open open-child; a inner", 2, 3},
		{"at open fast; a inner", 2, 3},

		{"ba deadline; a", 3, 4},
		{"ba deadline; a reports", 3, 4},
		{"ba; a; b reports", 2, 3},
		{"ba one-attempt; a; b; c reports", 1, 2},
		{"ba fast deadline; a; b", 1, 2},
		{"ba open; a; b reports; client enlist a, complete, enlist b, close", 1, 2},
		{"ba open mixed; a; b reports; c; client enlist a, enlist b, enlist c, complete, close a", 1, 2},
		{"ba open deadline; a; b inner; c inner reports", 1, 2},
		{"ba open deadline; a; b inner reports", 1, 2},
		{"ba open open-child deadline; a inner", 2, 3},
		{"ba open mixed fast; a; b inner; client enlist a, adopt, close child", 1, 2},

		{"saga deadline; a undo notices", 3, 4},
		{"saga deadline; a undo; b undo; c undo", 2, 3},
		{"saga one-attempt; a undo; b undo after=; c undo after=a,b uses=a", 1, 2},
		{"saga; a undo own-result; b; c no-undo", 2, 3},
		{"saga; a confirm cancel hold; b confirm cancel after=", 1, 2},
		{"saga confirm-abort; a confirm cancel undo notices once recover; b confirm cancel undo; c undo", 2, 3},
		{"saga confirm-retry; a confirm cancel; b confirm undo uses=a", 2, 3},
		{"saga confirm-retry; a undo; b pivot confirm cancel", 2, 3},
		{"saga deadline; a undo; b pivot undo journal; c undo journal", 2, 3},
		{"saga forward; a undo journal; b confirm cancel", 2, 3},
		{"saga forward; a once undo; b once; c once go", 2, 3},
		{"saga one-attempt; a optional undo; b optional; c undo", 2, 3},
		{"saga deadline; a once recover undo notices; b once recover undo go", 2, 3},
		{"saga fast deadline; a undo; b undo; c undo", 2, 3},
		{"saga fast forward; a once undo; b undo journal; c undo", 2, 3},
		{"saga fast; a go undo; b go once undo; c go", 2, 3},
		{"saga fast one-attempt; a go confirm cancel; b optional undo after=; c pivot", 1, 2},
		{"saga open deadline; a undo; b confirm cancel; c undo; client do a, go b, go c, abandon b c, finish", 1, 2},
		{"saga open; a undo; b inner; client adopt, do a, finish", 1, 2},
		{"saga open atomic-child confirm-abort; a confirm cancel; b inner; client do a, adopt, finish", 1, 2},
		{"saga open deadline; a undo; b pivot; c undo; client do a, do b, do c, fail", 2, 3},
		{"saga open deadline one-attempt; a pivot undo; b undo; c pivot undo; client do a, abandon a, go b, go c, abandon b, finish", 1, 2},
	}
}
