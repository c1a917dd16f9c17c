"""From a trace and a few targets to a study, and its plan. docs/size.md gives the rules.

`sizer` takes these steps, and widens a range whose end the answer sits on:

    request     the arguments as given, and the readers of their values
    example     finds what is missing, and a whole command that suits the file
    classes     splits the trace by a column
    traffic     chooses the replay, a fit, or a report's busiest interval
    load        checks that the servers keep up
    draft       the study, as a dict and as commented TOML
    estimate    a first design, by bisection
    grid        ranges around it that can be searched in some seconds
    advice      says what the plan leaves out, such as a peak
"""
