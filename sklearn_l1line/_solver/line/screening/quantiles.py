from ..solution import solve_line


def solve_lines(x, y, w, all_costs, method):
    return [solve_line(x, y, w, costs, method) for costs in all_costs]
