// Package tx holds the words that all of Entente's protocols share: what a
// transaction is made of ([Plan], [Participant], [Step]), what can be said to
// it ([Request]), what it says to participants ([Call], [Answer]), how it
// stands ([Status]), and its errors and limits.
//
// A participant has three duties:
//
//  1. Answer in one of three ways. Return nil when the work is done, [Refuse]
//     when it will never be done and nothing changed, and any other error when
//     it is not known: that call is sent again.
//  2. Expect every call twice, late and out of order. [Call.Key] is the same on
//     each attempt.
//  3. Let an undo that overtakes its do succeed, and refuse that do afterwards.
//     Both carry the same [Call.Branch].
//
// Package participant does the last two for work in a SQL database.
package tx
