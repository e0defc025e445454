package main

// mutation breaks one rule by replacing text that occurs once in a file.
type mutation struct {
	rule int
	what string
	edit
	catcher
}

type edit struct{ file, old, new string }

// catcher is the test that must then fail: a package, and a name as go test's -run takes it.
type catcher struct{ pkg, test string }

// rules are numbered as in docs/guarantees.md.
const rules = 9

var simulator = catcher{"internal/sim", "TestSimulate"}

func explorer(study string) catcher { return catcher{"internal/sim", "TestExplore/" + study} }
func driver(test string) catcher    { return catcher{"tests/driver", test} }
func machine(test string) catcher   { return catcher{"internal/machine", test} }

var mutations = []mutation{
	{
		1, "the machine lets the second phase go before the state is durable",
		edit{"internal/machine/next.go", "d.Mode = Shared", "d.Mode = Local"}, explorer("at_fast;_a_volatile;_b"),
	},
	{
		1, "the driver tells the decision by a local activity",
		edit{"workflows/send.go", "d.shared = append(d.shared, dispatch)", "d.sendLocal(ctx, dispatch)"}, driver("TestNoDecisionIsToldByALocalActivity"),
	},
	{
		1, "recover aborts, whatever was decided",
		edit{"internal/machine/repair.go", "if m.Abortable() {\n\t\tm.Abort(why)", "if m.Decision = \"\"; true {\n\t\tm.Abort(why)"}, simulator,
	},
	{
		2, "a refusal is taken to cover the attempts before it",
		edit{"saga/answer.go", "refused && p.Sent == 1 &&", "refused &&"}, simulator,
	},
	{
		2, "any error counts as a refusal",
		edit{"tx/call.go", "Answer{Kind: AnswerUnknown, Reason: err.Error()}", "Answer{Kind: AnswerRefused, Reason: err.Error()}"},
		catcher{"tx", "TestAnErrorIsOneOfThreeAnswers"},
	},
	{
		3, "a step is undone only if its do was answered",
		edit{"saga/answer.go", "if p.Sent == 0 {\n\t\tend(", "if p.Rank == 0 {\n\t\tend("}, simulator,
	},
	{
		3, "a fast saga forgets the steps that a lost task may have run",
		edit{"saga/undo.go", "if t.Plan.Fast && t.Decision", "if false && t.Decision"}, simulator,
	},
	{
		4, "a new round keeps the old round's key",
		edit{"tx/id.go", "r.Incarnation, participant, round))", "r.Incarnation, participant, 0))"}, catcher{"tx", "TestAKeyTellsEveryCallApart"},
	},
	{
		4, "an ended participant forgets how it ended",
		edit{"internal/wsba/participant.go", "p.Ending = in", `p.Ending = ""`}, catcher{"internal/wsba", "TestAnEndedParticipantRemembersHow"},
	},
	{
		4, "a repeat of a vote is taken for news",
		edit{"internal/wsat/participant.go", "case p.Ending == ReadOnly:\n\t\tmove.Send = ReadOnly", "case p.Ending == ReadOnly:\n\t\tmove.Do = GatherVote"}, simulator,
	},
	{
		5, "commit gives up after the first phase's attempts",
		edit{"at/machine.go", "effort := machine.Endless", "effort := machine.Bounded"}, machine("TestTheSecondPhaseNeverGivesUp"),
	},
	{
		5, "a refused close or compensate counts as done",
		edit{"ba/machine.go", "case reply.Kind != tx.AnswerDone:", "case false:"}, simulator,
	},
	{
		6, "a prepared child still heeds its own deadline and cancel",
		edit{"internal/machine/transaction.go", "t.Ready, t.Bound, t.Sealed = true, true, true", "t.Ready, t.Sealed = true, true"}, simulator,
	},
	{
		6, "a cancel aborts a saga whose pivot is out",
		edit{"saga/machine.go", "t.Bound = t.Bound || p.Pivot", ""}, catcher{"saga", "TestScenarios/pivot_sent"},
	},
	{
		6, "the driver sets no timer for the deadline",
		edit{"workflows/alarm.go", "if at == 0 || a.at", "if at == deadline || at == 0 || a.at"}, driver("TestTheDeadlineIsATimerThatRunsTheUndo"),
	},
	{
		7, "an ID that has ended starts again",
		edit{"internal/remote/begin.go", "Memo: fingerprint},\n\t\tWorkflowIDReusePolicy: enumspb.WORKFLOW_ID_REUSE_POLICY_REJECT_DUPLICATE",
			"Memo: fingerprint},\n\t\tWorkflowIDReusePolicy: enumspb.WORKFLOW_ID_REUSE_POLICY_ALLOW_DUPLICATE"},
		catcher{".", "TestAnIDMeansOneTransaction"},
	},
	{
		7, "a name is enlisted again with something different",
		edit{"internal/machine/request.go", `spec); field != "" {`, `spec); field == "-" {`}, machine("TestANameMeansOneParticipant"),
	},
	{
		8, "a signal that is no request stops the workflow",
		edit{"workflows/messages.go", "d := h.addressee(r)\n\t\td.change", "if err != nil {\n\t\t\tpanic(err)\n\t\t}\n\t\td := h.addressee(r)\n\t\td.change"},
		driver("TestBadMessagesWedgeNothing"),
	},
	{
		8, "the total size is not checked on the way in",
		edit{"internal/machine/begin.go", "if t.Size+n > tx.MaxTotal {", "if false {"}, machine("TestPastALimitNothingIsHarmed"),
	},
	{
		9, "a prepared child takes a terminated parent for an abort",
		edit{"internal/machine/nesting.go", "case !m.Ready:", "case !m.Ready || stopped:"}, explorer("at_open_open-child;_a_inner"),
	},
	{
		9, "a missing transaction is reported as aborted",
		edit{"internal/remote/ask.go", "unknown := wire.Fate{Verdict: tx.VerdictUnknown}", "unknown := wire.Fate{Verdict: tx.VerdictAbort}"},
		catcher{".", "TestAskGoesByTheResult"},
	},
}
