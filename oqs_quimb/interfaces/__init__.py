"""What methods, questions and the error control know of each other.

    Question --needs--> Evolution <--builds-- Candidate <--offers-- Method, or a reduction
                                                  |
                                                Knobs, each with a law of convergence

A method never sees the question, and a question never sees the method.
"""
