from dssp.model.evaluate import Evaluation, stock_rules


def refuse_if_infeasible(ceiling: Evaluation) -> None:
    stock_rules(ceiling.problem).refuse_if_infeasible(ceiling)
